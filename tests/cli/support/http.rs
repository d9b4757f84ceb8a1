//! A loopback HTTP server whose handler can also drop the connection, and a client for proxying.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};

use serde_json::Value;

#[derive(Debug, Clone)]
pub struct Request {
    pub method: String,
    /// With its query.
    pub target: String,
    pub headers: Vec<(String, String)>,
    pub body: Vec<u8>,
}

pub enum Response {
    Answer(u16, Vec<(&'static str, String)>, Vec<u8>),
    /// Bytes as another server sent them.
    Raw(Vec<u8>),
    Drop,
    /// A status and the start of a long body. The rest never comes, or trickles without end.
    Unfinished {
        status: u16,
        trickles: bool,
    },
}

impl Request {
    pub fn path(&self) -> &str {
        self.target.split('?').next().unwrap()
    }

    pub fn query(&self, name: &str) -> Option<&str> {
        self.target
            .split_once('?')?
            .1
            .split('&')
            .find_map(|pair| pair.strip_prefix(name)?.strip_prefix('='))
    }

    pub fn header(&self, name: &str) -> Option<&str> {
        self.headers
            .iter()
            .find(|(known, _)| known == name)
            .map(|(_, value)| value.as_str())
    }

    pub fn json(&self) -> Value {
        assert_eq!(self.header("content-type"), Some("application/json"));
        serde_json::from_slice(&self.body).unwrap()
    }

    /// The answer of the server on `port`.
    pub fn forward(&self, port: u16) -> Response {
        let mut stream = TcpStream::connect(("127.0.0.1", port)).unwrap();
        let headers: String = self
            .headers
            .iter()
            .filter(|(name, _)| name != "connection")
            .map(|(name, value)| format!("{name}: {value}\r\n"))
            .collect();
        let head = format!(
            "{} {} HTTP/1.1\r\n{headers}connection: close\r\n\r\n",
            self.method, self.target
        );
        stream
            .write_all(&[head.as_bytes(), &self.body].concat())
            .unwrap();
        let mut answer = Vec::new();
        stream.read_to_end(&mut answer).unwrap();
        Response::Raw(answer)
    }
}

impl Response {
    pub fn status(status: u16) -> Self {
        Self::text(status, "")
    }

    pub fn text(status: u16, body: impl Into<Vec<u8>>) -> Self {
        Self::Answer(status, Vec::new(), body.into())
    }

    pub fn json(status: u16, body: &Value) -> Self {
        Self::Answer(
            status,
            vec![("content-type", "application/json".into())],
            body.to_string().into(),
        )
    }

    pub fn with_header(status: u16, name: &'static str, value: impl Into<String>) -> Self {
        Self::Answer(status, vec![(name, value.into())], Vec::new())
    }
}

pub struct Server {
    pub port: u16,
    is_over: Arc<AtomicBool>,
    connections: Arc<AtomicUsize>,
}

impl Server {
    pub fn start(handler: impl Fn(&Request) -> Response + Send + Sync + 'static) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let server = Self {
            port: listener.local_addr().unwrap().port(),
            is_over: Arc::default(),
            connections: Arc::default(),
        };
        let handler = Arc::new(handler);
        let is_over = server.is_over.clone();
        let connections = server.connections.clone();
        std::thread::spawn(move || {
            for stream in listener
                .incoming()
                .flatten()
                .take_while(|_| !is_over.load(Ordering::SeqCst))
            {
                let handler = handler.clone();
                let connections = connections.clone();
                connections.fetch_add(1, Ordering::SeqCst);
                std::thread::spawn(move || {
                    serve(stream, &*handler);
                    connections.fetch_sub(1, Ordering::SeqCst);
                });
            }
        });
        server
    }

    /// The connections that have been accepted and are still being served.
    pub fn open_connections(&self) -> usize {
        self.connections.load(Ordering::SeqCst)
    }

    pub fn url(&self) -> String {
        format!("http://127.0.0.1:{}", self.port)
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.is_over.store(true, Ordering::SeqCst);
        let _ = TcpStream::connect(("127.0.0.1", self.port));
    }
}

fn serve(mut stream: TcpStream, handler: &dyn Fn(&Request) -> Response) -> Option<()> {
    let mut reader = BufReader::new(stream.try_clone().ok()?);
    let mut head = Vec::new();
    while !head.ends_with(b"\r\n\r\n") {
        reader
            .read_until(b'\n', &mut head)
            .ok()
            .filter(|&length| length > 0)?;
    }
    let mut headers = [httparse::EMPTY_HEADER; 64];
    let mut parsed = httparse::Request::new(&mut headers);
    parsed.parse(&head).ok()?;
    let headers = parsed
        .headers
        .iter()
        .map(|header| {
            (
                header.name.to_lowercase(),
                String::from_utf8_lossy(header.value).into_owned(),
            )
        })
        .collect();
    let mut request = Request {
        method: parsed.method?.into(),
        target: parsed.path?.into(),
        headers,
        body: Vec::new(),
    };
    if request.header("expect").is_some() {
        stream.write_all(b"HTTP/1.1 100 Continue\r\n\r\n").ok()?;
    }
    request.body = vec![
        0;
        request
            .header("content-length")
            .map_or(0, |length| length.parse().unwrap())
    ];
    reader.read_exact(&mut request.body).ok()?;
    let bytes = match handler(&request) {
        Response::Answer(status, headers, body) => {
            let headers: String = headers
                .iter()
                .map(|(name, value)| format!("{name}: {value}\r\n"))
                .collect();
            [format!("HTTP/1.1 {status} -\r\n{headers}content-length: {}\r\nconnection: close\r\n\r\n", body.len()).into_bytes(), body].concat()
        }
        Response::Raw(bytes) => bytes,
        Response::Drop => return None,
        Response::Unfinished { status, trickles } => {
            write!(
                stream,
                "HTTP/1.1 {status} -\r\ncontent-length: 999999\r\n\r\n "
            )
            .ok()?;
            while trickles && stream.write_all(b" ").is_ok() {
                std::thread::sleep(std::time::Duration::from_millis(20));
            }
            reader.read_to_end(&mut head).ok()?;
            return Some(());
        }
    };
    stream.write_all(&bytes).ok()
}

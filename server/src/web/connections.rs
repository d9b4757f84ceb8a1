//! Accepting connections, tracking what each is doing, and closing idle or stalled ones.

use std::io::{self, IoSlice};
use std::net::IpAddr;
use std::pin::Pin;
use std::sync::{Arc, Mutex};
use std::task::{Context, Poll};
use std::time::{Duration, Instant};

use axum::Router;
use axum::body::{Body, Bytes, HttpBody};
use hyper::body::{Frame, Incoming, SizeHint};
use hyper::server::conn::http1;
use hyper::service::{Service, service_fn};
use hyper_util::rt::TokioIo;
use hyper_util::service::TowerToHyperService;
use shipway_pipeline::support::parallel::locked;
use shipway_pipeline::support::process::unix;
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::net::{TcpListener, TcpStream};
use tokio::task::JoinHandle;
use tokio::time::{sleep, timeout};

use super::activity::{Activity, Phase, choose_to_close};

const MAX_CONNECTIONS: u64 = 16_384;
/// A download takes three descriptors, and polling and jobs need the rest.
const FILES_PER_CONNECTION: u64 = 5;
/// How often connections are checked for timeouts.
const SWEEP_INTERVAL: Duration = Duration::from_secs(1);
const RETRY_DELAY: Duration = Duration::from_millis(10);

/// A handle on one connection. Each request has it as an extension.
#[derive(Clone)]
pub struct Connection {
    pub peer: IpAddr,
    state: Arc<Mutex<State>>,
}

struct State {
    activity: Activity,
    /// A write can be blocked in any phase, even after the end of a response has been buffered.
    blocked_since: Option<Instant>,
}

/// The open connections, each with the task that serves it.
struct Pool {
    open: Vec<(Connection, JoinHandle<()>)>,
    limit: usize,
}

/// Serves until the process ends.
pub async fn serve(listener: TcpListener, router: Router) {
    let limit = unix::open_file_limit().map_or(MAX_CONNECTIONS, |files| {
        (files / FILES_PER_CONNECTION).clamp(4, MAX_CONNECTIONS)
    });
    let mut pool = Pool {
        open: Vec::new(),
        limit: limit as usize,
    };
    let mut last_sweep = Instant::now();
    loop {
        match timeout(SWEEP_INTERVAL, listener.accept()).await {
            Ok(Ok((stream, address))) => {
                pool.make_room().await;
                let connection = Connection::new(address.ip());
                let task = tokio::spawn(serve_one(stream, connection.clone(), router.clone()));
                pool.open.push((connection, task));
            }
            // The client has gone already, or descriptors have run out for now.
            Ok(Err(_)) => sleep(RETRY_DELAY).await,
            Err(_) => {}
        }
        if last_sweep.elapsed() >= SWEEP_INTERVAL {
            last_sweep = Instant::now();
            pool.sweep();
        }
    }
}

async fn serve_one(stream: TcpStream, connection: Connection, router: Router) {
    let _ = stream.set_nodelay(true);
    let stream = TrackedStream {
        stream,
        connection: connection.clone(),
    };
    let router = TowerToHyperService::new(router);
    let service = service_fn(move |mut request: hyper::Request<Incoming>| {
        let connection = connection.clone();
        connection.enter(Phase::ReadingBody);
        request.extensions_mut().insert(connection.clone());
        let response = router.call(request);
        async move {
            response
                .await
                .map(|response| response.map(|body| TrackedBody { body, connection }))
        }
    });
    // An error here is the client's, or a response that was cut off on purpose.
    let _ = http1::Builder::new()
        .serve_connection(TokioIo::new(stream), service)
        .await;
}

impl Pool {
    /// Forgets the connections that have ended, and closes those that have timed out.
    fn sweep(&mut self) {
        let now = Instant::now();
        self.open.retain(|(connection, task)| {
            if connection.activity().has_timed_out(now) {
                task.abort();
            }
            !task.is_finished()
        });
    }

    /// Waits until one more connection fits. Meanwhile, other clients wait in the listener's queue.
    async fn make_room(&mut self) {
        while self.open.len() >= self.limit {
            self.sweep();
            if self.open.len() < self.limit {
                return;
            }
            let all: Vec<Activity> = self
                .open
                .iter()
                .map(|(connection, _)| connection.activity())
                .collect();
            match choose_to_close(&all, Instant::now()) {
                Some(index) => {
                    let (_, task) = self.open.swap_remove(index);
                    task.abort();
                    let _ = task.await;
                }
                None => sleep(RETRY_DELAY).await,
            }
        }
    }
}

impl Connection {
    fn new(peer: IpAddr) -> Self {
        let state = State {
            activity: Activity {
                phase: Phase::Idle,
                since: Instant::now(),
            },
            blocked_since: None,
        };
        Self {
            peer,
            state: Arc::new(Mutex::new(state)),
        }
    }

    pub fn enter(&self, phase: Phase) {
        locked(&self.state).activity = Activity {
            phase,
            since: Instant::now(),
        };
    }

    fn activity(&self) -> Activity {
        let state = locked(&self.state);
        state
            .blocked_since
            .map_or(state.activity, |since| Activity {
                phase: Phase::WriteBlocked,
                since,
            })
    }

    fn record_write<T>(&self, written: &Poll<T>) {
        let mut state = locked(&self.state);
        if written.is_pending() {
            state.blocked_since.get_or_insert_with(Instant::now);
        } else if state.blocked_since.take().is_some() {
            state.activity.since = Instant::now();
        }
    }
}

/// A socket that records when its writes are blocked.
struct TrackedStream {
    stream: TcpStream,
    connection: Connection,
}

impl AsyncRead for TrackedStream {
    fn poll_read(
        mut self: Pin<&mut Self>,
        context: &mut Context,
        buffer: &mut ReadBuf,
    ) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_read(context, buffer)
    }
}

impl AsyncWrite for TrackedStream {
    fn poll_write(
        self: Pin<&mut Self>,
        context: &mut Context,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        self.poll_write_vectored(context, &[IoSlice::new(bytes)])
    }

    fn poll_write_vectored(
        mut self: Pin<&mut Self>,
        context: &mut Context,
        slices: &[IoSlice],
    ) -> Poll<io::Result<usize>> {
        let written = Pin::new(&mut self.stream).poll_write_vectored(context, slices);
        self.connection.record_write(&written);
        written
    }

    fn is_write_vectored(&self) -> bool {
        self.stream.is_write_vectored()
    }

    fn poll_flush(mut self: Pin<&mut Self>, context: &mut Context) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_flush(context)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, context: &mut Context) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_shutdown(context)
    }
}

/// The body of a response, which marks its connection as idle when it is done.
struct TrackedBody {
    body: Body,
    connection: Connection,
}

impl HttpBody for TrackedBody {
    type Data = Bytes;
    type Error = axum::Error;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        context: &mut Context,
    ) -> Poll<Option<Result<Frame<Bytes>, axum::Error>>> {
        Pin::new(&mut self.body).poll_frame(context)
    }

    fn is_end_stream(&self) -> bool {
        self.body.is_end_stream()
    }

    fn size_hint(&self) -> SizeHint {
        self.body.size_hint()
    }
}

impl Drop for TrackedBody {
    fn drop(&mut self) {
        self.connection.enter(Phase::Idle);
    }
}

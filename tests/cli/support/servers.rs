//! Real servers on loopback, which end with the test.

use std::io::Seek;
use std::net::TcpStream;
use std::process::{Child, Stdio};

use super::{Sandbox, eventually};

pub const PASSWORD: &str = "made-up-password";

pub struct Daemon {
    child: Child,
    pub port: u16,
    log: std::fs::File,
}

impl Daemon {
    /// Starts what `script` execs on `$PORT`.
    pub fn start(sandbox: &Sandbox, script: &str) -> Self {
        Self::on(super::free_port(), sandbox, script).expect("the server does not start")
    }

    pub fn on(port: u16, sandbox: &Sandbox, script: &str) -> Option<Self> {
        let log = tempfile::tempfile().unwrap();
        let child = sandbox
            .at("")
            .env("PORT", port.to_string())
            .command(script)
            .stdout(Stdio::null())
            .stderr(log.try_clone().unwrap())
            .spawn()
            .unwrap();
        let mut daemon = Self { child, port, log };
        eventually("the server listens", || {
            daemon.child.try_wait().unwrap().is_some()
                || TcpStream::connect(("127.0.0.1", port)).is_ok()
        });
        daemon.child.try_wait().unwrap().is_none().then_some(daemon)
    }

    pub fn url(&self) -> String {
        format!("http://127.0.0.1:{}", self.port)
    }
}

impl Drop for Daemon {
    fn drop(&mut self) {
        let has_died = matches!(self.child.try_wait(), Ok(Some(_)));
        let _ = self.child.kill();
        let _ = self.child.wait();
        if has_died || std::thread::panicking() {
            let _ = self.log.rewind();
            let said = std::io::read_to_string(&self.log).unwrap_or_default();
            eprintln!("the server on port {}:\n{said}", self.port);
        }
    }
}

/// The folder of the tools that `scripts/setup` installs.
pub fn tools() -> String {
    std::env::var("SHIPWAY_TOOLS")
        .unwrap_or_else(|_| format!("{}/target/tools", env!("CARGO_MANIFEST_DIR")))
}

/// Serves the sandbox's `served` folder, and takes PUT from `deployer`.
pub fn nginx(sandbox: &Sandbox) -> Daemon {
    nginx_with(
        sandbox,
        "",
        "dav_methods PUT; create_full_put_path on; limit_except GET { auth_basic repository; auth_basic_user_file $ROOT/users; }",
    )
}

/// Makes `server.pem` and `server.key` for loopback, from the private authority in `authority.pem`.
pub fn make_certificates(sandbox: &Sandbox) {
    sandbox.at("").sh(
        "key='-newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2'
         openssl req -x509 $key -subj /CN=authority -keyout authority.key -out authority.pem
         openssl req -x509 $key -subj /CN=server -keyout server.key -out server.pem -CA authority.pem -CAkey authority.key \
             -addext subjectAltName=IP:127.0.0.1 -addext basicConstraints=CA:FALSE");
}

pub fn nginx_with_tls(sandbox: &Sandbox, location: &str) -> Daemon {
    make_certificates(sandbox);
    nginx_with(
        sandbox,
        "ssl; ssl_certificate $ROOT/server.pem; ssl_certificate_key $ROOT/server.key",
        location,
    )
}

fn nginx_with(sandbox: &Sandbox, listen: &str, location: &str) -> Daemon {
    let temporary = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"]
        .map(|kind| format!("{kind}_temp_path $ROOT/nginx-{kind};"))
        .concat();
    let script = format!(
        "mkdir -p served; echo 'deployer:{{PLAIN}}{PASSWORD}' > users
         echo \"daemon off; master_process off; pid $ROOT/nginx.pid; events {{}} http {{ access_log $ROOT/access.log; {temporary}
               server {{ listen 127.0.0.1:$PORT {listen}; client_max_body_size 0; root $ROOT/served; location / {{ {location} }} }} }}\" > nginx.conf
         exec nginx -e stderr -c $ROOT/nginx.conf"
    );
    Daemon::start(sandbox, &script)
}

/// Lets the current user in with the sandbox's `client-key`.
pub fn sshd(sandbox: &Sandbox) -> Daemon {
    sandbox.at("").sh("for key in host-key client-key; do ssh-keygen -q -t ed25519 -N '' -f $key; done; mkdir -p /run/sshd 2>/dev/null || true");
    Daemon::start(
        sandbox,
        "exec $(command -v sshd) -D -e -f /dev/null -h $ROOT/host-key -o ListenAddress=127.0.0.1:$PORT -o PidFile=none \
         -o AuthorizedKeysFile=$ROOT/client-key.pub -o StrictModes=no -o UsePAM=yes -o PasswordAuthentication=no",
    )
}

/// Keeps its packages in the sandbox's `served` folder.
pub fn pypiserver(sandbox: &Sandbox) -> Daemon {
    let script = format!(
        "mkdir -p served; echo \"__token__:$(openssl passwd -apr1 {PASSWORD})\" > users
         exec {}/python/bin/pypi-server run -i 127.0.0.1 -p $PORT -P users -a update --disable-fallback --backend simple-dir served",
        tools()
    );
    Daemon::start(sandbox, &script)
}

/// Keeps its packages in the sandbox's `served` folder, and takes them from `deployer`.
pub fn verdaccio(sandbox: &Sandbox) -> Daemon {
    let config = "storage: served\nweb: {enable: false}\nuplinks: {}\nauth: {htpasswd: {file: users}}\n\
                  packages: {'**': {access: $all, publish: $authenticated}}\nlog: {type: stderr, level: error}\n";
    sandbox.at("").write("verdaccio.yaml", config);
    let script = format!(
        "echo \"deployer:$(openssl passwd -apr1 {PASSWORD})\" > users
         exec node {}/node/node_modules/verdaccio/bin/verdaccio -c $ROOT/verdaccio.yaml -l 127.0.0.1:$PORT",
        tools()
    );
    Daemon::start(sandbox, &script)
}

/// Points Maven at Debian's offline repository.
pub fn with_maven(sandbox: &Sandbox) -> Sandbox {
    let home = sandbox.path("home").display().to_string();
    let mirror = "<mirror><id>debian</id><mirrorOf>central</mirrorOf><url>file:///usr/share/maven-repo</url></mirror>";
    sandbox.at("home").write(
        ".m2/settings.xml",
        format!("<settings><mirrors>{mirror}</mirrors></settings>"),
    );
    sandbox.env(
        "MAVEN_OPTS",
        format!("-Duser.home={home} -XX:TieredStopAtLevel=1"),
    )
}

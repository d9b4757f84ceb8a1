//! Assembling the server from its parts, and starting it.

use std::net::TcpListener;
use std::sync::Arc;
use std::time::Duration;

use shipway_pipeline::engine::Runtime;
use shipway_pipeline::executor::Executor;
use shipway_pipeline::git::Checkout;
use shipway_pipeline::project::Project;
use shipway_pipeline::support::host::Host;
use shipway_pipeline::support::lock::Lock;
use shipway_pipeline::support::names::InnerPath;
use shipway_pipeline::{Context, Problem, Result};

use crate::changes::ChangeNotifier;
use crate::fleet::Fleet;
use crate::records::{Kind, Records, Role, StateKey};
use crate::services::actions::Actions;
use crate::services::branch::Branch;
use crate::services::idempotency::RecentOutcomes;
use crate::services::launcher::Launcher;
use crate::services::notifications::Notifier;
use crate::services::throttle::Throttle;
use crate::services::triggers::{Resumer, Sources, Watcher};
use crate::services::verification::Verifier;
use crate::services::view_keys::ViewKeys;
use crate::services::{admin, masking};
use crate::web::Server;
use crate::{Nats, client, credentials, routes};

/// The poll timeout is the poll interval, clamped to this range.
const POLL_TIMEOUT_RANGE: [Duration; 2] = [Duration::from_secs(10), Duration::from_secs(120)];

/// The `tracing` target of the lines that scripts read. They are printed at every log level, with no prefix.
pub const ANNOUNCEMENT: &str = "shipway::announcement";
/// The span registry of `tracing-subscriber` supports 4,096 threads, and runs and jobs need some.
const MAX_HANDLER_THREADS: usize = 3072;

pub struct Settings {
    pub listen: String,
    /// The server's public address, if it differs from the one that it listens on.
    pub url: Option<String>,
    pub poll: Duration,
    pub branch: Option<String>,
    /// The definition's path in each commit.
    pub file: InnerPath,
    pub jobs: usize,
    pub nats: Option<Nats>,
    pub lease: Duration,
}

/// Serves until the process ends.
pub fn serve(checkout: Checkout, host: Host, settings: Settings) -> Result<()> {
    let project = Arc::new(Project::open(checkout, host.clone())?);
    let home = project.store.home();
    let _server_lock = Lock::try_take(&home.join("locks/server"))?.ok_or_else(|| {
        Problem::usage(format!(
            "another server is using the store in {}",
            home.display()
        ))
        .hint("stop it, or set SHIPWAY_HOME to another folder")
    })?;
    let records = Arc::new(Records::open(home, &host)?);
    let listener = TcpListener::bind(&settings.listen).map_err(|error| {
        Problem::usage(format!("cannot listen on {}: {error}", settings.listen))
            .hint("give a free address and port, such as `--listen 127.0.0.1:8471`")
    })?;
    let address = listener.local_addr().cannot("listen")?;
    let url = match &settings.url {
        Some(url) => client::origin(url)?,
        None => format!("http://{address}"),
    };
    records.state.set(StateKey::Url, &url)?;
    let id = server_id(&records)?;

    let runtime = tokio::runtime::Builder::new_multi_thread()
        .worker_threads(2)
        .max_blocking_threads(MAX_HANDLER_THREADS)
        .enable_all()
        .build()
        .cannot("start the server")?;
    let changes = ChangeNotifier::default();
    let fleet = match &settings.nats {
        Some(nats) => Some(Fleet::connect(
            runtime.handle(),
            nats,
            &id,
            settings.lease,
            changes.clone(),
        )?),
        None => None,
    };
    let launcher = Launcher {
        root: project.checkout.root().to_owned(),
        runtime: Runtime::new(
            settings.jobs,
            fleet.clone().map(|fleet| fleet as Arc<dyn Executor>),
        ),
        records: records.clone(),
        notifier: Notifier::new(&host, &url, &records)?.map(Arc::new),
        host,
        changes,
        tracked_runs: Arc::default(),
    };
    let poll_timeout = settings
        .poll
        .clamp(POLL_TIMEOUT_RANGE[0], POLL_TIMEOUT_RANGE[1]);
    let branch = Arc::new(Branch::new(
        settings.branch,
        settings.file,
        poll_timeout,
        project.clone(),
        records.clone(),
    )?);
    let (sources, events) = Sources::new(project.clone(), branch.clone(), launcher.changes.clone());
    let sources = Arc::new(sources);
    let resumer = Arc::new(Resumer::new(
        project.clone(),
        records.clone(),
        branch.clone(),
        launcher.clone(),
    ));
    let watcher = Watcher {
        project: project.clone(),
        records: records.clone(),
        branch: branch.clone(),
        sources: sources.clone(),
        launcher: launcher.clone(),
    };
    let actions = Actions {
        project: project.clone(),
        records: records.clone(),
        branch: branch.clone(),
        sources: sources.clone(),
        launcher: launcher.clone(),
        resumer: resumer.clone(),
    };
    masking::learn_secrets(&project.host, &records, &branch)?;
    let server = Arc::new(Server {
        recent_replies: RecentOutcomes::default(),
        throttle: Throttle::default(),
        verifier: Verifier::default(),
        view_keys: ViewKeys::new()?,
        project,
        records,
        branch,
        sources,
        launcher,
        resumer,
        actions,
        fleet,
        url,
        id,
    });
    tracing::info!(target: ANNOUNCEMENT, "Listening on http://{address}");
    if !address.ip().is_loopback() {
        tracing::warn!(
            "Shipway speaks plain HTTP; beyond this machine, put it behind a proxy with TLS"
        );
    }
    print_first_login_link(&server.records)?;
    if let Some(notifier) = &server.launcher.notifier {
        notifier.send_pending()?;
    }
    server.resumer.clone().start()?;
    watcher.start(events, settings.poll)?;
    runtime
        .block_on(routes::listen(server, listener))
        .cannot("serve")
}

/// Returns the server's id, which is created at its first start.
fn server_id(records: &Records) -> Result<String> {
    if let Some(id) = records.state.get(StateKey::Id)? {
        return Ok(id);
    }
    let id = hex::encode(credentials::random::<6>()?);
    records.state.set(StateKey::Id, &id)?;
    Ok(id)
}

fn print_first_login_link(records: &Records) -> Result<()> {
    if records.state.get(StateKey::HasLoggedIn)?.is_some() {
        return Ok(());
    }
    let users = records.accounts.list(Kind::User)?;
    let name = match users.into_iter().find(|user| user.role == Role::Admin) {
        Some(user) => user.name,
        None => {
            let added = ["admin", "administrator"]
                .iter()
                .filter_map(|name| name.parse().ok())
                .find(|name| records.accounts.add_user(name, Role::Admin).is_ok());
            let Some(name) = added else { return Ok(()) };
            name
        }
    };
    let link = admin::link(records, &name)?;
    tracing::info!(target: ANNOUNCEMENT, "Log in as {name} with this link, which works once: {link}");
    Ok(())
}

//! Starting the server, and the parts that it is made of.

use std::net::TcpListener;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use shipway_pipeline::engine::{Dispatcher, Workers};
use shipway_pipeline::git::Checkout;
use shipway_pipeline::project::Project;
use shipway_pipeline::support::host::Host;
use shipway_pipeline::support::lock::Lock;
use shipway_pipeline::support::names::InnerPath;
use shipway_pipeline::{Context, Problem, Result};

use crate::branch::Branch;
use crate::fleet::Fleet;
use crate::http::Throttle;
use crate::launcher::{ChangeNotifier, Launcher};
use crate::notify::Notifier;
use crate::records::{Kind, Mark, Records, Role};
use crate::triggers::{self, Sources};
use crate::verify::Verifier;
use crate::{Nats, Report, admin, client, credentials, http, masking};

/// The bounds of how long a remote may take to answer a poll. Between them, it is the interval.
const PATIENCE: [Duration; 2] = [Duration::from_secs(10), Duration::from_secs(120)];

pub struct Settings {
    pub listen: String,
    /// Where people reach it, if that is not where it listens.
    pub url: Option<String>,
    pub poll: Duration,
    pub branch: Option<String>,
    /// The definition's path in each commit.
    pub file: InnerPath,
    pub jobs: usize,
    pub nats: Option<Nats>,
    pub lease: Duration,
}

/// Each part keeps its own state; nothing here changes after the start.
pub(crate) struct Server {
    /// For reading. Work gets a project of its own, from the launcher.
    pub project: Project,
    pub records: Arc<Records>,
    pub branch: Branch,
    pub sources: Sources,
    pub launcher: Launcher,
    pub fleet: Option<Arc<Fleet>>,
    pub throttle: Throttle,
    pub verifier: Verifier,
    /// Why runs cannot be resumed, while they cannot.
    pub store_fault: Mutex<Option<Problem>>,
    pub url: String,
    pub id: String,
    /// Signs the addresses of sandboxed pages. They end with the process.
    pub view_key: [u8; 32],
}

/// Serves until the process ends.
pub fn serve(checkout: Checkout, host: Host, settings: Settings, report: &Report) -> Result<()> {
    let project = Project::open(checkout, host.clone())?;
    let home = project.store.home();
    let _alone = Lock::try_take(&home.join("locks/server"))?.ok_or_else(|| {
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
    records.set_mark(Mark::Url, &url)?;
    let id = records
        .mark(Mark::Id)?
        .map_or_else(|| credentials::random::<6>().map(hex::encode), Ok)?;
    records.set_mark(Mark::Id, &id)?;

    let runtime = tokio::runtime::Builder::new_multi_thread()
        .worker_threads(2)
        .max_blocking_threads(4096)
        .enable_all()
        .build()
        .cannot("start the server")?;
    let news = ChangeNotifier::default();
    let fleet = settings
        .nats
        .as_ref()
        .map(|nats| {
            Fleet::connect(
                runtime.handle(),
                nats,
                &id,
                settings.lease,
                news.clone(),
                report.clone(),
            )
        })
        .transpose()?;
    let launcher = Launcher {
        root: project.checkout.root().to_owned(),
        workers: Workers::new(
            settings.jobs,
            fleet.clone().map(|fleet| fleet as Arc<dyn Dispatcher>),
        ),
        records: records.clone(),
        notifier: Notifier::new(&host, &url, &records, report)?.map(Arc::new),
        host,
        news,
        report: report.clone(),
        driven: Arc::default(),
    };
    let patience = settings.poll.clamp(PATIENCE[0], PATIENCE[1]);
    let (sources, events) = Sources::new();
    let server = Arc::new(Server {
        branch: Branch::new(settings.branch, settings.file, patience, &project, &records)?,
        throttle: Throttle::default(),
        verifier: Verifier::default(),
        store_fault: Mutex::default(),
        view_key: credentials::random()?,
        project,
        records,
        sources,
        launcher,
        fleet,
        url,
        id,
    });
    masking::learn_secrets(&server)?;
    report(&format!("Listening on http://{address}"));
    if !address.ip().is_loopback() {
        report(
            "warning: Shipway speaks plain HTTP; beyond this machine, put it behind a proxy with \
             TLS",
        );
    }
    offer_first_login(&server.records, report)?;
    if let Some(notifier) = &server.launcher.notifier {
        notifier.catch_up()?;
    }
    triggers::start(server.clone(), events, settings.poll)?;
    runtime
        .block_on(http::listen(server, listener))
        .cannot("serve")
}

fn offer_first_login(records: &Records, report: &Report) -> Result<()> {
    if records.mark(Mark::HasLoggedIn)?.is_some() {
        return Ok(());
    }
    let users = records.accounts(Kind::User)?;
    let name = match users.into_iter().find(|user| user.role == Role::Admin) {
        Some(user) => user.name,
        None => {
            let free = ["admin", "administrator"]
                .iter()
                .filter_map(|name| name.parse().ok())
                .find(|name| records.add_user(name, Role::Admin).is_ok());
            let Some(name) = free else { return Ok(()) };
            name
        }
    };
    report(&format!(
        "Log in as {name} with this link, which works once: {}",
        admin::link(records, &name)?
    ));
    Ok(())
}

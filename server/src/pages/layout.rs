//! The frame around every page, the error page and the static assets.

use maud::{DOCTYPE, Markup, html};
use shipway_pipeline::Problem;

use super::parts;
use crate::records::{Account, Role};
use crate::web::{HandlerResult, HttpError, Reply, Request};

const ASSETS: [(&str, &str, &str); 3] = [
    (
        "style.css",
        "text/css; charset=utf-8",
        include_str!("assets/style.css"),
    ),
    (
        "live.js",
        "text/javascript; charset=utf-8",
        include_str!("assets/live.js"),
    ),
    ("icon.svg", "image/svg+xml", include_str!("assets/icon.svg")),
];

const SECTIONS: [(&str, &str, Role); 6] = [
    ("/", "Pipelines", Role::Viewer),
    ("/history", "History", Role::Viewer),
    ("/insights", "Insights", Role::Viewer),
    ("/agents", "Agents", Role::Viewer),
    ("/audit", "Audit", Role::Admin),
    ("/access", "Access", Role::Admin),
];

pub fn asset(request: &mut Request) -> HandlerResult {
    let name: String = request.param("name")?;
    let (_, kind, text) = ASSETS
        .iter()
        .find(|(known, ..)| *known == name)
        .ok_or_else(|| HttpError::not_found(Problem::usage("there is no such asset")))?;
    Ok(Reply::text(kind, *text).header("cache-control", "max-age=300"))
}

pub fn page(request: &Request, title: &str, content: Markup) -> Reply {
    document(
        title,
        request.account.as_ref(),
        request.target.split('?').next().unwrap_or_default(),
        content,
    )
}

pub fn document(title: &str, account: Option<&Account>, path: &str, content: Markup) -> Reply {
    Reply::html(html! {
        (DOCTYPE)
        html lang="en" {
            head {
                meta charset="utf-8";
                meta name="viewport" content="width=device-width, initial-scale=1";
                title { (title) " · Shipway" }
                link rel="icon" href="/assets/icon.svg";
                link rel="stylesheet" href="/assets/style.css";
                script src="/assets/live.js" defer {}
            }
            body {
                a.skip href="#main" { "Skip to the content" }
                header.top {
                    a.brand href="/" {
                        img src="/assets/icon.svg" alt="" width="24" height="24";
                        "Shipway"
                    }
                    @if let Some(account) = account {
                        nav aria-label="Sections" {
                            @let allowed = SECTIONS
                                .iter()
                                .filter(|(.., role)| account.role.includes(*role));
                            @for (target, name, _) in allowed {
                                a href=(target) aria-current=[(*target == path).then_some("page")] {
                                    (name)
                                }
                            }
                        }
                        a.who href="/account" { (account.name) }
                    }
                }
                p #offline.notice.waiting role="status" hidden {
                    "The server does not answer, so this page may be out of date."
                }
                main #main { (content) }
            }
        }
    })
}

pub fn error(request: &Request, problem: &Problem) -> Reply {
    page(
        request,
        "Error",
        html! {
            h1 { "That did not work" }
            (parts::problem(problem))
            p {
                a href="/" { "Back to the pipelines" }
            }
        },
    )
}

//! Real Chromium, through WebDriver.

use serde_json::{Value, json};

use super::servers::Daemon;
use super::{Sandbox, eventually};

pub struct Browser {
    client: reqwest::blocking::Client,
    session: String,
    _driver: Daemon,
}

impl Browser {
    pub fn start(sandbox: &Sandbox) -> Self {
        let driver = Daemon::start(sandbox, "exec chromedriver --port=$PORT");
        let client = super::client();
        let arguments = [
            "--headless=new",
            "--no-sandbox",
            "--disable-gpu",
            "--disable-dev-shm-usage",
            "--window-size=1280,900",
            "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
        ];
        let wish =
            json!({"capabilities": {"alwaysMatch": {"goog:chromeOptions": {"args": arguments}}}});
        let answer: Value = serde_json::from_reader(
            client
                .post(format!("{}/session", driver.url()))
                .body(wish.to_string())
                .send()
                .unwrap(),
        )
        .unwrap();
        let id = answer["value"]["sessionId"]
            .as_str()
            .unwrap_or_else(|| panic!("{answer}"));
        Self {
            session: format!("{}/session/{id}", driver.url()),
            client,
            _driver: driver,
        }
    }

    fn attempt(&self, command: &str, body: &Value) -> Result<Value, Value> {
        let response = self
            .client
            .post(format!("{}/{command}", self.session))
            .body(body.to_string())
            .send()
            .unwrap();
        let is_done = response.status().is_success();
        let value = serde_json::from_reader::<_, Value>(response).unwrap()["value"].take();
        if is_done { Ok(value) } else { Err(value) }
    }

    pub fn open(&self, url: &str) {
        self.attempt("url", &json!({"url": url})).unwrap();
    }

    /// The value of a JavaScript expression; null while a page is loading.
    pub fn evaluate(&self, expression: &str) -> Value {
        self.attempt(
            "execute/sync",
            &json!({"script": format!("return {expression}"), "args": []}),
        )
        .unwrap_or_default()
    }

    /// Waits for the element, which a live page may replace at any moment.
    #[track_caller]
    fn with(&self, selector: &str, command: &str, body: &Value) {
        let using = if selector.starts_with('/') {
            "xpath"
        } else {
            "css selector"
        };
        eventually(selector, || {
            let found = self.attempt("element", &json!({"using": using, "value": selector}));
            found.is_ok_and(|found| {
                let id = found
                    .as_object()
                    .unwrap()
                    .values()
                    .next()
                    .unwrap()
                    .as_str()
                    .unwrap();
                self.attempt(&format!("element/{id}/{command}"), body)
                    .is_ok()
            })
        });
    }

    #[track_caller]
    pub fn click(&self, selector: &str) {
        self.with(selector, "click", &json!({}));
    }

    #[track_caller]
    pub fn fill(&self, selector: &str, text: &str) {
        self.with(selector, "value", &json!({"text": text}));
    }

    #[track_caller]
    pub fn will_show(&self, selector: &str, text: &str) {
        let expression = format!(
            "[...document.querySelectorAll({})].map(element => element.textContent).join()",
            json!(selector)
        );
        eventually(&format!("{selector} shows {text}"), || {
            self.evaluate(&expression)
                .as_str()
                .is_some_and(|shown| shown.contains(text))
        });
    }

    pub fn enter_frame(&self) {
        eventually("there is a frame", || {
            self.attempt("frame", &json!({"id": 0})).is_ok()
        });
    }
}

impl Drop for Browser {
    fn drop(&mut self) {
        if std::thread::panicking() {
            eprintln!("{}", self.evaluate("document.body.innerText"));
        }
        let _ = self.client.delete(&self.session).send();
    }
}

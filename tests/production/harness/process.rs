//! The real binary, in a folder of its own and with an empty environment.

use std::{
    fs::{self, File},
    net::SocketAddr,
    path::PathBuf,
    process::{Child, Command, Stdio},
};

use tempfile::TempDir;

use super::until;
use crate::support::{Answer, CLIENT_KEYS, Client};

pub struct Launch {
    command: Command,
    folder: TempDir,
}

impl Launch {
    /// `arguments` are split at spaces.
    pub fn new(arguments: &str) -> Self {
        let (folder, mut command) = (TempDir::new().unwrap(), Command::new(env!("CARGO_BIN_EXE_partway")));
        command.args(arguments.split_whitespace()).env_clear().current_dir(&folder);
        Self { command, folder }
    }

    pub fn configured(arguments: &str, toml: &str) -> Self {
        Self::new(&format!("{arguments} --config partway.toml")).file("partway.toml", toml)
    }

    pub fn env(mut self, name: &str, value: &str) -> Self {
        self.command.env(name, value);
        self
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    pub fn file(self, name: &str, content: &str) -> Self {
        fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        fs::write(self.path(name), content).unwrap();
        self
    }

    pub fn spawn(mut self) -> Process {
        let output = File::create(self.path("output")).unwrap();
        self.command.stdin(Stdio::null()).stdout(output.try_clone().unwrap()).stderr(output);
        Process { child: self.command.spawn().unwrap(), folder: self.folder }
    }

    /// Runs to the end, and gives the exit code and everything printed.
    pub async fn finish(self) -> (i32, String) {
        let mut process = self.spawn();
        (process.exit_code().await, process.output())
    }

    pub async fn listening(self) -> Process {
        let mut process = self.spawn();
        until("the gateway to listen", async || {
            assert!(process.is_running(), "{}", process.output());
            process.output().split_once("listening").is_some_and(|(_, rest)| rest.contains('\n'))
        })
        .await;
        process
    }
}

pub struct Process {
    child: Child,
    folder: TempDir,
}

impl Process {
    pub async fn serve(toml: &str) -> Self {
        Launch::configured("serve", toml).listening().await
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    pub fn output(&self) -> String {
        fs::read_to_string(self.path("output")).unwrap()
    }

    /// Waits for a whole line of output that holds `text`.
    pub async fn line_with(&self, text: &str) -> String {
        let find = || {
            self.output().split_inclusive('\n').find(|line| line.contains(text) && line.ends_with('\n')).map(Into::into)
        };
        until(text, async || find().is_some()).await;
        find().unwrap()
    }

    fn announced(&self, field: &str) -> SocketAddr {
        let output = self.output().replace("\":\"", "=");
        let (_, value) = output.split_once(&format!("{field}=")).unwrap();
        value.split([' ', '"', '\n']).next().unwrap().parse().unwrap()
    }

    pub fn address(&self) -> SocketAddr {
        self.announced("address")
    }

    pub fn client(&self, dialect: &'static str) -> Client {
        Client::new(dialect, self.address(), CLIENT_KEYS)
    }

    pub async fn admin(&self, path: &str) -> Answer {
        Client { dialect: "s3", address: self.announced("admin"), keys: None }.get(path).await
    }

    /// The sum of a metric's series that have all these labels, as in `name status=200`.
    pub async fn metric(&self, selector: &str) -> Option<f64> {
        let (name, labels) = selector.split_once(' ').unwrap_or((selector, ""));
        let labels: Vec<_> = labels.split_whitespace().map(|label| label.replace('=', "=\"") + "\"").collect();
        let page = self.admin("/metrics").await.ok();
        let series = page.text().lines().filter(|line| {
            line.split(['{', ' ']).next() == Some(name) && labels.iter().all(|label| line.contains(label))
        });
        series.map(|line| line.rsplit(' ').next().unwrap().parse::<f64>().unwrap()).reduce(|sum, value| sum + value)
    }

    /// Waits, because a request is counted only after its last byte has gone out.
    pub async fn expect_metric(&self, selector: &str, value: u32) {
        until(&format!("{selector} to be {value}"), async || self.metric(selector).await == Some(value.into())).await
    }

    pub fn signal(&self, name: &str) {
        let script = format!("kill -{name} {}", self.child.id());
        assert!(Command::new("sh").args(["-c", &script]).status().unwrap().success());
    }

    /// Replaces the file in one step, signals, and waits for the gateway's verdict.
    pub async fn reload(&self, toml: &str, result: &str) {
        let counter = format!("partway_config_reloads_total result={result}");
        let before = self.metric(&counter).await;
        fs::write(self.path("next.toml"), toml).unwrap();
        fs::rename(self.path("next.toml"), self.path("partway.toml")).unwrap();
        self.signal("HUP");
        until(&counter, async || self.metric(&counter).await > before).await;
    }

    /// Stops it until `signal("CONT")`. Where there is no `/proc`, it may take a moment longer.
    pub async fn freeze(&self) {
        self.signal("STOP");
        until("the process to stop", async || self.status("State:").is_none_or(|state| state == "T")).await;
    }

    /// In bytes.
    #[cfg(target_os = "linux")]
    pub fn peak_resident(&self) -> usize {
        self.status("VmHWM:").unwrap().parse::<usize>().unwrap() << 10
    }

    fn status(&self, field: &str) -> Option<String> {
        let status = fs::read_to_string(format!("/proc/{}/status", self.child.id())).ok()?;
        status.split_once(field)?.1.split_whitespace().next().map(Into::into)
    }

    pub fn is_running(&mut self) -> bool {
        self.child.try_wait().unwrap().is_none()
    }

    pub async fn exit_code(&mut self) -> i32 {
        until("the process to end", async || !self.is_running()).await;
        self.child.wait().unwrap().code().expect("it was ended by a signal")
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
        if std::thread::panicking() {
            eprintln!("{}", self.output());
        }
    }
}

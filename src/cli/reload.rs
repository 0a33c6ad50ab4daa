//! Reloads the configuration on SIGHUP, and when any file that it was read from changes.

use std::time::Duration;

use metrics::{counter, gauge};
use tokio::{signal::unix::Signal, task::spawn_blocking, time::sleep};

use crate::{
    config::{Config, Files, Overrides},
    net::inbound::Current,
    server,
    stack::{Shared, Stack},
    telemetry::{LAST_RELOAD_SUCCESSFUL, RELOADS},
};

const POLL_INTERVAL: Duration = Duration::from_secs(1);
/// A change is taken once it has stayed the same for this long, so a half-written file is not.
const SETTLE_TIME: Duration = Duration::from_millis(250);

pub struct Reloader {
    pub overrides: Overrides,
    /// The configuration in force.
    pub config: Config,
    pub files: Files,
    pub shared: Shared,
    pub current: Current<Stack>,
}

impl Reloader {
    pub async fn run(mut self, mut hangup: Signal) {
        loop {
            tokio::select! {
                _ = hangup.recv() => {}
                () = changed(&self.files) => {}
            }
            let outcome = self.reload().await;
            counter!(RELOADS, "result" => if outcome.is_ok() { "success" } else { "failure" }).increment(1);
            gauge!(LAST_RELOAD_SUCCESSFUL).set(u8::from(outcome.is_ok()));
            match outcome {
                Ok(()) => tracing::info!("configuration reloaded"),
                Err(error) => tracing::error!(error, "configuration refused; the previous one stays in force"),
            }
        }
    }

    async fn reload(&mut self) -> Result<(), String> {
        let (overrides, mut files) = (self.overrides.clone(), Files::default());
        let loading = spawn_blocking(move || (Config::load(&overrides, &mut files), files));
        let (config, files) = loading.await.map_err(|error| error.to_string())?;
        self.files = files;
        let (mut new, old) = (config.map_err(|error| error.to_string())?, &self.config);
        // `anonymous = "sign"` was checked against the new address, which must be the real one.
        let fixed = [
            ("listen", new.listen != old.listen),
            ("admin_listen", new.admin_listen != old.admin_listen),
            ("dialect", new.dialect != old.dialect),
            ("whether TLS is on", new.tls.is_some() != old.tls.is_some()),
        ];
        if let Some((setting, _)) = fixed.iter().find(|(_, changed)| *changed) {
            return Err(format!("{setting} cannot change while running; put it back, or restart"));
        }
        if (new.log.format, new.log.level) != (old.log.format, old.log.level) {
            tracing::warn!("log.format and log.level take effect at the next start");
            (new.log.format, new.log.level) = (old.log.format, old.log.level);
        }
        new.start_renewals(Some(old));
        self.current.store(server::settings(&new, server::pooled(&new, &self.shared)));
        self.config = new;
        Ok(())
    }
}

async fn changed(known: &Files) {
    if *known == Files::default() {
        return std::future::pending().await;
    }
    let look = async || {
        let files = known.clone();
        spawn_blocking(move || files.now()).await.ok()
    };
    loop {
        sleep(POLL_INTERVAL).await;
        if let Some(first) = look().await.filter(|now| now != known) {
            sleep(SETTLE_TIME).await;
            if look().await == Some(first) {
                return;
            }
        }
    }
}

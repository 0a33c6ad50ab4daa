//! What the layers and the sockets are given, worked out from the settings.

use std::{sync::Arc, time::Duration};

use super::{Anonymous, Config, Timeouts, UpstreamConfig};
use crate::{
    layer::cors::{Listed, Origins, RuleCache},
    model::{Budget, Caller, MigrationPhase},
    net::{inbound, outbound::Pool},
    protocol::{
        self,
        request::{Placement, Site},
    },
    telemetry::RequestMeters,
};

impl Config {
    pub(crate) fn site(&self) -> Site {
        let is_native = |upstream: &UpstreamConfig| self.dialect.is_understood_by(upstream.dialect);
        // Until the phase `copy`, what a client sends goes to the old upstream.
        let written_first = |upstream: &UpstreamConfig| {
            let preparing = upstream.migration.filter(|migration| migration.phase == MigrationPhase::Prepare);
            preparing.map(|migration| &self.upstreams[migration.from])
        };
        let place = |upstream: &UpstreamConfig| Placement {
            buckets: upstream.buckets.clone(),
            renames: upstream.renames.clone(),
            region: upstream.endpoint.region.clone(),
            is_native: is_native(upstream) && written_first(upstream).is_none_or(is_native),
        };
        Site {
            domains: self.domains.clone(),
            tls: self.tls.is_some(),
            upstreams: self.upstreams.iter().map(place).collect(),
        }
    }

    /// Whether no one upstream takes every bucket as it is.
    pub(crate) fn is_routed(&self) -> bool {
        self.upstreams.iter().any(|upstream| {
            !upstream.buckets.matches_all() || !upstream.renames.is_empty() || upstream.migration.is_some()
        })
    }

    /// Who an unsigned request is taken to be, if it is let in.
    pub(crate) fn anonymous_caller(&self) -> Option<Arc<Caller>> {
        (self.anonymous != Anonymous::Deny).then(|| Arc::new(Caller::anonymous(self.anonymous == Anonymous::Forward)))
    }

    /// Any web page can post a form, so an unsigned one never gets the gateway's keys.
    pub(crate) fn anonymous_form_caller(&self) -> Option<Arc<Caller>> {
        self.anonymous_caller().filter(|caller| caller.forwarded_unsigned)
    }

    pub(crate) fn origins(&self, rules: &Arc<RuleCache>) -> Origins {
        match &self.cors_origins[..] {
            // A bucket's rules were written for pages that must sign, and these would not have to.
            [] if self.anonymous == Anonymous::Sign => Origins::Nobody,
            [] => Origins::Buckets(rules.clone()),
            listed => Origins::Listed(Listed::new(listed, protocol::server(self.dialect).names()).into()),
        }
    }

    /// A client's own time-out is unknown, but the spaces must at least outpace ours.
    pub(crate) fn keep_alive(&self) -> Duration {
        self.timeouts.keep_alive.min(self.timeouts.client_idle / 2)
    }

    pub(crate) fn pool(&self, upstream: &UpstreamConfig, memory: Budget) -> Pool {
        Pool::through(upstream.tls.clone(), upstream.proxy.clone(), self.timeouts.connect, memory)
    }

    pub(crate) fn listener<S>(&self, service: S, meters: Arc<RequestMeters>, memory: Budget) -> inbound::Settings<S> {
        let Timeouts { client_headers, client_idle, shutdown_delay, shutdown, .. } = self.timeouts;
        let timeouts = inbound::Timeouts { client_headers, client_idle, shutdown_delay, shutdown };
        inbound::Settings {
            service,
            meters,
            memory,
            tls: self.tls.clone(),
            connections: self.limits.connections,
            timeouts,
        }
    }
}

impl Pool {
    pub fn new(upstream: &UpstreamConfig, connect_timeout: Duration) -> Self {
        Self::through(upstream.tls.clone(), upstream.proxy.clone(), connect_timeout, Budget::default())
    }
}

//! `partway completions`

use clap::{Arg, Command};
use clap_complete::Shell;

use super::say;
use crate::model::Dialect;

pub fn print(shell: Shell, command: Command) {
    // Into memory first, because the generator panics when its reader has gone.
    let (mut command, mut script) = (command.mut_subcommands(|command| command.mut_args(with_choices)), Vec::new());
    clap_complete::generate(shell, &mut command, "partway", &mut script);
    say!("{}", String::from_utf8_lossy(&script).trim_end());
}

/// Only the shell is given these. The configuration checks the values itself, in any case and with its own errors.
fn with_choices(argument: Arg) -> Arg {
    let choices: Vec<&str> = match argument.get_value_names().and_then(<[_]>::first).map(|name| name.as_str()) {
        Some("DIALECT") => Dialect::ALL.map(Dialect::name).into(),
        Some("LEVEL") => vec!["error", "warn", "info", "debug"],
        Some("BOOL") => vec!["true", "false"],
        Some(choices) if choices.contains('|') => choices.to_owned().leak().split('|').collect(),
        _ => return argument,
    };
    argument.value_parser(choices)
}

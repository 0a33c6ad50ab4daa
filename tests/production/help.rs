//! What the commands say of themselves: their help, and shell completions.

use std::process::Command;

use crate::harness::{Launch, assert_mentions};

#[tokio::test]
async fn the_help_of_serve_begins_with_what_a_first_run_needs_and_has_every_flag_under_a_heading() {
    let (_, help) = Launch::new("serve --help").finish().await;
    let flags_under = |heading: &str| {
        let lines = help.split("\n\n").find(|group| group.starts_with(heading)).unwrap().lines();
        Vec::from_iter(lines.filter_map(|line| line.split_whitespace().next().filter(|word| word.starts_with('-'))))
    };
    assert_eq!(flags_under("Options:"), ["-h,"]);
    assert_eq!(flags_under("First run:"), ["--upstream", "--upstream-dialect", "--dialect", "--listen", "--config"]);
    assert_eq!(help.find("  --"), help.find("  --upstream <URL>"));
}

#[tokio::test]
async fn neither_the_help_nor_a_completion_script_shows_a_secret_variable() {
    for command in ["serve --help", "check --help", "completions bash", "completions zsh", "completions fish"] {
        let names = ["UPSTREAM", "UPSTREAM_PROXY", "ETCD", "ETCD_KEY", "TLS_KEY"];
        let launch =
            names.iter().fold(Launch::new(command), |launch, name| launch.env(&format!("PARTWAY_{name}"), "hush"));
        let (code, output) = launch.finish().await;
        assert!(code == 0 && output.contains("upstream-proxy") && !output.contains("hush"), "{command}: {output}");
    }
}

#[tokio::test]
async fn bash_completes_commands_flags_and_choices() {
    let (_, script) = Launch::new("completions bash").finish().await;
    for (line, offered) in [
        ("partway se", "serve"),
        ("partway serve --small", "--small-parts"),
        ("partway serve --small-parts s", "stage"),
        ("partway check --upstream-dialect q", "qingstor"),
    ] {
        let ask = r#"COMP_CWORD=$((${#COMP_WORDS[@]} - 1)); _partway partway "${COMP_WORDS[-1]}" "${COMP_WORDS[-2]}""#;
        let program = format!("{script}\nCOMP_WORDS=({line}); {ask}; echo \"${{COMPREPLY[*]}}\"");
        let output = Command::new("bash").args(["-c", &program]).output().unwrap();
        assert_eq!(String::from_utf8_lossy(&output.stdout).trim(), offered, "{line}");
    }
}

#[tokio::test]
async fn an_unknown_shell_is_a_mistake_that_names_the_known_ones() {
    let (code, output) = Launch::new("completions csh").finish().await;
    assert_eq!(code, 2);
    assert_mentions(&output, &["bash", "zsh", "fish"]);
}

//! `schema` and `completions`: what helps an editor with a case, and a shell with a command.

use clap::CommandFactory;
use clap_complete::Shell;

use super::command::Cli;
use super::console::Console;
use crate::error::{Error, Result};

const SCHEMA: &str = include_str!("../case/schema.json");

pub fn schema(console: &Console) -> Result<u8> {
    let schema: serde_json::Value =
        serde_json::from_str(SCHEMA).map_err(|cause| Error::run(cause.to_string()))?;
    console.print(&schema, SCHEMA).map(|()| 0)
}

pub fn completions(console: &Console, shell: Shell) -> Result<u8> {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Cli::command(), "vanse", &mut script);
    let script = String::from_utf8_lossy(&script);
    console.print(&script, &script).map(|()| 0)
}

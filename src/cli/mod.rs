//! The `vanse` command.

mod args;
mod bench;
mod command;
mod compare;
mod console;
mod converge;
mod diffusivity;
mod editing;
mod list;
mod permeability;
mod run;
mod scan;
mod signals;
mod sweep;

use std::ffi::OsString;
use std::panic::{AssertUnwindSafe, catch_unwind};

use clap::Parser;
use command::{Cli, Command};
use console::Console;

use crate::allocator;
use crate::error::{Error, Result};
use crate::ranks::World;

fn execute(console: &Console, command: &Command) -> Result<u8> {
    match command {
        Command::Run { case, output } => run::run(console, case, output),
        Command::Check(case) => run::check(console, case),
        Command::Converge { case, cells, output } => {
            converge::converge(console, case, cells, output)
        }
        Command::Sweep { case, output } => sweep::sweep(console, case, output),
        Command::Compare { .. } if !console.ranks.is_first() => Ok(0),
        Command::Compare { case, steps, tolerance } => {
            compare::compare(console, case, *steps, *tolerance)
        }
        Command::Permeability(args) => permeability::permeability(console, args),
        Command::Diffusivity(args) => diffusivity::diffusivity(console, args),
        Command::Resume { dir, set, engine } => run::resume(console, dir, set, &engine.options()),
        Command::Bench { cells, lattice, engine } => {
            bench::bench(console, *cells, *lattice, &engine.options())
        }
        Command::Devices => list::devices(console),
        Command::Cases { name } => list::cases(console, name.as_deref()),
        Command::Schema => editing::schema(console),
        Command::Completions { shell } => editing::completions(console, *shell),
    }
}

/// Runs the `vanse` command with the given arguments, the program's name first, and returns its
/// exit status. It takes over the process's logger, its signals, and the settings of its allocator.
pub fn command_line(arguments: impl IntoIterator<Item = OsString>) -> u8 {
    allocator::keep_little_free();
    let (world, ranks, joined) = World::join();
    let cli = match Cli::try_parse_from(arguments) {
        Ok(cli) => cli,
        Err(usage) => {
            let _ = ranks.is_first().then(|| usage.print());
            return usage.exit_code() as u8;
        }
    };
    let console = Console::new(cli.json, ranks);
    #[cfg(unix)]
    signals::survive_the_file_size_limit();
    std::panic::set_hook(Box::new(|fault| {
        let place = fault.location().map(ToString::to_string).unwrap_or_default();
        log::error!("{} ({place})", fault.payload_as_str().unwrap_or("unknown fault"));
    }));
    let outcome = catch_unwind(AssertUnwindSafe(|| joined.and_then(|()| execute(&console, &cli.command)))).unwrap_or_else(|_| {
        Err(Error::run("that is a fault in vanse or in a driver, not in your input. Please report it with your case. Results written earlier are intact."))
    });
    // The message comes before MPI ends, after which a launcher may kill the first rank at any time.
    world.agree(&ranks, outcome).unwrap_or_else(|error| {
        if ranks.is_first() {
            log::error!("{error}");
        }
        error.exit_status()
    })
}

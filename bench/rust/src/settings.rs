//! One row of rows.txt, with the command line's changes.

use std::collections::HashMap;

const ROWS: &str = include_str!("../../rows.txt");

pub type Settings = HashMap<String, u64>;

fn parse(assignment: &str) -> Result<(String, u64), String> {
    let (name, number) = assignment.split_once('=').unwrap_or(("", assignment));
    match number.parse() {
        Ok(value) => Ok((name.to_owned(), value)),
        Err(_) => Err(format!("not a number: {number}")),
    }
}

fn assignments(row: &str, workload: &str) -> Option<Vec<&'static str>> {
    ROWS.lines()
        .map(|line| line.split_whitespace().collect::<Vec<_>>())
        .filter(|words| words.starts_with(&[row, workload]))
        .map(|words| words[2..].to_vec())
        .reduce(|all, more| [all, more].concat())
}

/// Reads `ROW [WORKERS] [SETTING=NUMBER ...]`. Plain threads have no use for WORKERS.
pub fn from_arguments(arguments: &[String]) -> Result<Settings, String> {
    let (row, changes) = arguments
        .split_first()
        .ok_or("arguments: ROW [WORKERS] [SETTING=NUMBER ...]")?;
    let defaults = assignments("defaults", "-").ok_or("rows.txt has no defaults")?;
    let own = assignments(row, "threads").ok_or(format!("this program cannot run {row}"))?;
    let mut settings: Settings = defaults.into_iter().map(parse).collect::<Result<_, _>>()?;
    for assignment in own.into_iter().chain(changes.iter().map(String::as_str)) {
        let (name, value) = parse(assignment)?;
        if !name.is_empty() {
            *settings
                .get_mut(&name)
                .ok_or(format!("no setting {name}"))? = value;
        }
    }
    for name in ["n", "channels", "producers", "consumers"] {
        if settings[name] == 0 {
            return Err(format!("{name} must be at least 1"));
        }
    }
    Ok(settings)
}

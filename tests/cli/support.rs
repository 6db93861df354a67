//! Running the binary in a folder of its own, and reading what it wrote.

use std::path::{Path, PathBuf};
use std::process::{Command, Output};

use serde_json::Value;

pub const BACKENDS: [&str; 2] = ["cpu", "gpu"];

pub struct Folder(tempfile::TempDir);

/// Splits at spaces, except between single quotes.
pub fn words(line: &str) -> Vec<&str> {
    line.split('\'')
        .enumerate()
        .flat_map(
            |(k, part)| if k % 2 == 1 { vec![part] } else { part.split_whitespace().collect() },
        )
        .collect()
}

pub fn stderr(output: &Output) -> String {
    String::from_utf8_lossy(&output.stderr).into_owned()
}

pub fn json_of(output: &Output) -> Value {
    serde_json::from_slice(&output.stdout)
        .unwrap_or_else(|_| panic!("no JSON:\n{}", stderr(output)))
}

#[track_caller]
pub fn assert_failure(output: &Output, status: i32, phrases: &[&str]) {
    let message = stderr(output);
    assert_eq!(output.status.code(), Some(status), "{message}");
    assert!(!message.contains("panicked") && !message.contains("fault in vanse"), "{message}");
    for phrase in phrases {
        assert!(message.contains(phrase), "no `{phrase}` in:\n{message}");
    }
}

#[track_caller]
pub fn assert_close(found: f64, expected: f64, tolerance: f64, what: &str) {
    assert!(
        (found / expected - 1.0).abs() <= tolerance,
        "{what}: {found}, not {expected} within {tolerance}"
    );
}

/// The number at a path such as `errors/velocity/l2`.
#[track_caller]
pub fn number(json: &Value, path: &str) -> f64 {
    json.pointer(&format!("/{path}"))
        .and_then(Value::as_f64)
        .unwrap_or_else(|| panic!("no {path} in {json:#}"))
}

/// Linearly, between points in rising order of their first number, and flat beyond them.
pub fn interpolate(points: &[(f64, f64)], at: f64) -> f64 {
    let next = points.partition_point(|point| point.0 < at).clamp(1, points.len() - 1);
    let [(x0, y0), (x1, y1)] = [points[next - 1], points[next]];
    y0 + ((at - x0) / (x1 - x0)).clamp(0.0, 1.0) * (y1 - y0)
}

pub fn warns(summary: &Value, phrase: &str) -> bool {
    summary["warnings"]
        .as_array()
        .unwrap()
        .iter()
        .any(|warning| warning.as_str().unwrap().contains(phrase))
}

pub fn data(name: &str) -> String {
    std::fs::read_to_string(Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/data").join(name))
        .unwrap()
}

/// The rows of a file in `tests/data`.
pub fn table(name: &str) -> Vec<Vec<String>> {
    data(name).lines().skip(1).map(|line| line.split(',').map(str::to_owned).collect()).collect()
}

impl Folder {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    /// With `case.toml` in it.
    pub fn with_case(text: &str) -> Self {
        let folder = Self::new();
        folder.write("case.toml", text);
        folder
    }

    /// With one of `tests/data/cases` as its `case.toml`.
    pub fn with_stored_case(name: &str) -> Self {
        Self::with_case(&data(&format!("cases/{name}.toml")))
    }

    /// With a copy of `tests/data/files`.
    pub fn with_stored_files() -> Self {
        let folder = Self::new();
        let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/data/files");
        let mut paths = vec![root.clone()];
        while let Some(path) = paths.pop() {
            match std::fs::read_dir(&path) {
                Ok(entries) => paths.extend(entries.map(|entry| entry.unwrap().path())),
                Err(_) => folder.write(
                    path.strip_prefix(&root).unwrap().to_str().unwrap(),
                    std::fs::read(&path).unwrap(),
                ),
            }
        }
        folder
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        std::fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        std::fs::write(self.path(name), content).unwrap();
    }

    pub fn read(&self, name: &str) -> Vec<u8> {
        std::fs::read(self.path(name)).unwrap_or_else(|cause| panic!("{name}: {cause}"))
    }

    pub fn text(&self, name: &str) -> String {
        String::from_utf8(self.read(name)).unwrap()
    }

    /// The binary, started by `launcher` if that is not empty.
    pub fn launched(&self, launcher: &str, arguments: &str) -> Command {
        let all = [words(launcher), vec![env!("CARGO_BIN_EXE_vanse")], words(arguments)].concat();
        let mut command = Command::new(all[0]);
        // On these small grids, lavapipe's threads cost five times what they compute.
        command.args(&all[1..]).current_dir(self.0.path()).env("LP_NUM_THREADS", "0");
        command
    }

    pub fn command(&self, arguments: &str) -> Command {
        self.launched("", arguments)
    }

    pub fn vanse(&self, arguments: &str) -> Output {
        self.command(arguments).output().unwrap()
    }

    #[track_caller]
    pub fn json(&self, arguments: &str) -> Value {
        let output = self.vanse(&format!("{arguments} --json"));
        assert!(output.status.success(), "vanse {arguments}\n{}", stderr(&output));
        json_of(&output)
    }

    /// Runs into the folder `out`.
    #[track_caller]
    pub fn run(&self, arguments: &str) -> Value {
        self.json(&format!("run {arguments} --out out --overwrite"))
    }

    #[track_caller]
    pub fn refuses(&self, arguments: &str, phrases: &[&str]) {
        assert_failure(&self.vanse(arguments), 2, phrases);
    }

    /// The field files that a folder's collection lists.
    pub fn field_files(&self, out: &str) -> Vec<String> {
        let collection = self.text(&format!("{out}/fields.pvd"));
        collection
            .split("file=\"")
            .skip(1)
            .map(|rest| format!("{out}/{}", rest.split('"').next().unwrap()))
            .collect()
    }

    /// An array of the last field file, joined from its pieces if it has them.
    pub fn field(&self, out: &str, name: &str) -> Vec<f64> {
        let last = self.field_files(out).pop().unwrap();
        if last.ends_with(".vti") {
            return array(&self.read(&last), name);
        }
        let index = self.text(&last);
        let pieces = index.split("Source=\"").skip(1).map(|rest| rest.split('"').next().unwrap());
        pieces.flat_map(|piece| array(&self.read(&format!("{out}/fields/{piece}")), name)).collect()
    }

    /// The time and one monitor, in each row of the history in `out`.
    pub fn history(&self, monitor: &str) -> Vec<(f64, f64)> {
        let text = self.text("out/history.csv");
        let mut rows = text.lines().map(|line| line.split(',').collect::<Vec<_>>());
        let column = rows.next().unwrap().iter().position(|&name| name == monitor).unwrap();
        rows.filter_map(|row| Some((row[1].parse().unwrap(), row[column].parse().ok()?))).collect()
    }

    pub fn velocity(&self) -> Vec<[f64; 3]> {
        self.field("out", "velocity").as_chunks().0.to_vec()
    }

    /// Runs a script of `tests/scripts` in the Python that `tests/run` sets up.
    #[track_caller]
    pub fn python(&self, script: &str, arguments: &str) -> Value {
        let root = Path::new(env!("CARGO_MANIFEST_DIR"));
        let python = std::env::var_os("VANSE_PYTHON")
            .map_or(root.join("target/venv/bin/python"), PathBuf::from);
        let mut command = Command::new(python);
        command
            .arg(root.join("tests/scripts").join(script))
            .args(words(arguments))
            .current_dir(self.0.path());
        let output =
            command.output().expect("no Python with VTK: run tests/run, or set VANSE_PYTHON");
        assert!(output.status.success(), "{}", stderr(&output));
        json_of(&output)
    }
}

pub fn array(file: &[u8], name: &str) -> Vec<f64> {
    let start = file.windows(3).position(|bytes| bytes == b">\n_").unwrap() + 3;
    let head = std::str::from_utf8(&file[..start]).unwrap();
    let line = head.lines().find(|line| line.contains(&format!("Name=\"{name}\""))).unwrap();
    let offset: usize =
        line.split("offset=\"").nth(1).unwrap().split('"').next().unwrap().parse().unwrap();
    let (size, rest) = file[start + offset..].split_first_chunk().unwrap();
    let bytes = &rest[..u64::from_le_bytes(*size) as usize];
    match line.contains("Float32") {
        true => bytes.as_chunks().0.iter().map(|&value| f32::from_le_bytes(value).into()).collect(),
        false => bytes.as_chunks().0.iter().map(|&value| f64::from_le_bytes(value)).collect(),
    }
}

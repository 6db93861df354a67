//! The names that scripts rely on: commands, flags, case keys, JSON keys, files and their columns.
//! `tests/data/interface.txt` lists them, and a released one may never leave it.

use std::collections::BTreeSet;

use serde_json::Value;

use crate::support::{Folder, data, json_of, stderr};

/// It has every monitor.
const CASE: &str = r#"
    domain = { size = [6, 4, 4], cells = [6, 4, 4] }
    fluid = { density = 1, kinematic_viscosity = 0.1 }
    solid.where = "x > 2 && x < 3 && y < 1"
    force.gravity = [0, 0, -1]
    boundary.x_min = { type = "inlet", superficial_velocity = [0.01, 0, 0] }
    boundary.x_max = { name = "NAME", type = "pressure", pressure = 0 }
    exact = { velocity = [0.01, 0, 0], pressure = 0 }
    time = { steps = 4000, steady = 1e-3 }
    probes.NAME = [1, 2, 2]
    planes.NAME = { x = 1 }
    lines.NAME = { from = [0, 2, 2], to = [6, 2, 2] }
    bodies.NAME = "x < 3"
    output.average_from = 0
"#;
/// With heat, a tracer and a reactant.
const CARRYING: &str = r#"
    domain = { size = [6, 2], cells = [6, 2] }
    fluid = { density = 1, kinematic_viscosity = 0.1 }
    void_fraction.value = 0.5
    drag = { model = "ergun", particle_diameter = 1 }
    solid = { where = "x > 2 && x < 3 && y < 1", heat_flux = 0 }
    boundary.x_min = { type = "inlet", superficial_velocity = [0.1, 0], temperature = 1, species = { NAME = 1, OTHER = 1 } }
    boundary.x_max = { name = "NAME", type = "pressure", pressure = 0 }
    boundary.y_min = { type = "wall", temperature = 1 }
    boundary.y_max.type = "wall"
    heat = { fluid = { heat_capacity = 1, conductivity = 0.1 }, solid = { density = 1, heat_capacity = 1, conductivity = 1 }, initial = 0 }
    species.NAME = { diffusivity = 0.1, uptake = { isotherm = "NAME", rate = 1 } }
    species.OTHER = { diffusivity = 0.1, source = "-OTHER" }
    time.end = 1000
    probes.NAME = [1, 1]
    planes.NAME = { x = 1 }
"#;
/// No name is like it, so an error lists all that are known.
const UNKNOWN: &str = "qqqqqqqq";

/// The names that an error offers.
fn known(folder: &Folder, settings: &str) -> Vec<String> {
    let message = stderr(&folder.vanse(&format!("check case.toml {settings}")));
    let list = message.split("Use one of: ").nth(1).unwrap_or_else(|| panic!("{message}"));
    list.split(".\n").next().unwrap().split(", ").map(String::from).collect()
}

#[derive(Default)]
struct Names(BTreeSet<String>);

impl Names {
    fn add<T: std::fmt::Display>(&mut self, place: &str, names: impl IntoIterator<Item = T>) {
        self.0.extend(names.into_iter().map(|name| format!("{place} {name}")));
    }

    /// The keys of a whole summary within another document are those of `run`.
    fn add_json(&mut self, place: &str, path: &str, value: &Value) {
        match value {
            Value::Object(_) if path.starts_with("runs.") && value.get("status").is_some() => {}
            Value::Object(entries) if path != "inputs." => {
                for (key, value) in entries {
                    self.add(place, [format!("{path}{key}")]);
                    self.add_json(place, &format!("{path}{key}."), value);
                }
            }
            Value::Array(all) => all.iter().for_each(|one| self.add_json(place, path, one)),
            _ => {}
        }
    }

    fn add_commands(&mut self, folder: &Folder) {
        let help = |command: &str| {
            String::from_utf8(folder.vanse(&format!("{command} --help")).stdout).unwrap()
        };
        let overview = help("");
        let commands =
            overview.split("Commands:\n").nth(1).unwrap().split("  help ").next().unwrap();
        for line in commands.lines().filter(|line| !line.starts_with("   ")) {
            let command = line.split_whitespace().next().unwrap();
            let help = help(command);
            for option in help.split("\n      --").skip(1) {
                let option = option.split_whitespace().collect::<Vec<_>>().join(" ");
                let flag = format!("--{}", option.split(' ').next().unwrap());
                let values = option.split("[possible values: ").skip(1);
                let values = values.flat_map(|list| list.split(']').next().unwrap().split(", "));
                self.add(&format!("flag {command} {flag}"), values);
                self.add(&format!("flag {command}"), [flag]);
            }
        }
    }

    fn add_case_keys(&mut self, folder: &Folder) {
        let known = |settings: &str| known(folder, settings);
        let mut tables = known(&format!("--set {UNKNOWN}=1"));
        self.add("case table", &tables);
        tables.retain(|table| {
            !["constants", "probes", "planes", "lines", "bodies", "species"].contains(&&**table)
        });
        tables.extend(
            ["boundary.x_min", "output.slice", "planes.NAME", "lines.NAME"].map(String::from),
        );
        for table in tables {
            self.add(&format!("case key {table}"), known(&format!("--set {table}.{UNKNOWN}=1")));
        }
        for (table, beside) in
            [("drag.particle_diameter", "drag.model=ergun"), ("solid.columns", "solid.particles=a")]
        {
            let keys = known(&format!("--set {beside} --set {table}.{UNKNOWN}=1"));
            self.add(&format!("case key {table}"), keys);
        }
        let of_grey =
            known(&format!("--set solid={{file=\"a\"}} --set solid.grey=[{{{UNKNOWN}=1}}]"));
        self.add("case key solid.grey", of_grey);
        let choices = ["scheme", "collision", "lattice", "walls", "subgrid", "storage"]
            .map(|key| format!("numerics.{key}"));
        for key in choices.into_iter().chain(
            ["drag.model", "boundary.x_min.type", "void_fraction.wall_profile", "time.steady_of"]
                .map(String::from),
        ) {
            self.add(&format!("case value {key}"), known(&format!("--set {key}={UNKNOWN}")));
        }
    }

    fn add_carrying(&mut self) {
        let folder = Folder::with_case(CARRYING);
        for table in [
            "heat.fluid",
            "heat.solid",
            "heat.dispersion",
            "species.NAME",
            "species.NAME.uptake",
            "species.NAME.dispersion",
        ] {
            self.add(
                &format!("case key {table}"),
                known(&folder, &format!("--set {table}.{UNKNOWN}=1")),
            );
        }
        for key in [
            "heat.exchange",
            "heat.conductivity",
            "heat.dispersion",
            "species.NAME.dispersion",
            "boundary.y_min.heat_transfer_coefficient",
            "numerics.flow",
        ] {
            self.add(
                &format!("case value {key}"),
                known(&folder, &format!("--set {key}={UNKNOWN}")),
            );
        }
        self.add_output(&folder);
        self.add_json("json compare", "", &folder.json("compare case.toml --steps 1"));
    }

    fn add_particles(&mut self) {
        let folder = Folder::with_stored_case("spouting-jar");
        for table in ["particles.contact", "particles.contact.wall"] {
            let keys = known(&folder, &format!("--set {table}.{UNKNOWN}=1"));
            self.add(&format!("case key {table}"), keys);
        }
        let models = known(&folder, &format!("--set particles.contact.model={UNKNOWN}"));
        self.add("case value particles.contact.model", models);
        self.add_json("json compare", "", &folder.json("compare case.toml --steps 1"));
        let longer =
            data("cases/spouting-jar.toml").replace("time.steps = 640", "time.steps = 3200");
        self.add_output(&Folder::with_case(&longer));
    }

    fn add_output(&mut self, folder: &Folder) {
        self.add_json("json run", "", &folder.run("case.toml --backend cpu"));
        let files = std::fs::read_dir(folder.path("out")).unwrap();
        self.add("file", files.map(|file| file.unwrap().file_name().into_string().unwrap()));
        self.add("history", folder.text("out/history.csv").lines().next().unwrap().split(','));
        let fields = folder.read(&folder.field_files("out")[0]);
        let fields = String::from_utf8_lossy(&fields);
        self.add(
            "array",
            fields.split("Name=\"").skip(1).map(|rest| rest.split('"').next().unwrap()),
        );
        let unstable = "run lid-driven-cavity --cells 8 --set numerics.dt=1 --backend cpu --json";
        self.add_json("json run", "", &json_of(&folder.vanse(unstable)));
    }

    fn add_other_documents(&mut self, folder: &Folder) {
        folder.write("slit.raw", [[1u8; 4], [0; 4], [0; 4], [0; 4]].concat());
        for command in [
            "check case.toml",
            "sweep case.toml --set time.steps=1,2 --backend cpu",
            "converge paper-stationary-2d --cells 8,16 --backend cpu",
            "compare paper-stationary-2d --cells 8 --steps 1",
            "permeability slit.raw --shape 4,4,1 --voxel-size 1e-6 --backend cpu",
            "permeability slit.raw --shape 4,4,1 --voxel-size 1e-6 --backend cpu --axis all --refine 2 --threshold otsu",
            "diffusivity slit.raw --shape 4,4,1 --backend cpu --refine 2 --threshold otsu",
            "diffusivity slit.raw --shape 4,4,1 --backend cpu --conductivity 0=1,1=2",
            "bench --cells 4 --lattice D1Q3 --backend cpu",
            "devices",
            "cases",
            "cases cylinder",
        ] {
            let place = format!("json {}", command.split(' ').next().unwrap());
            self.add_json(&place, "", &folder.json(command));
        }
        let cases = folder.json("cases");
        let names = cases.as_array().unwrap().iter().map(|case| case["name"].as_str().unwrap());
        self.add("built-in case", names);
    }
}

#[test]
fn no_name_goes_away_and_each_new_one_is_listed() {
    let folder = Folder::with_case(CASE);
    let mut names = Names::default();
    names.add_commands(&folder);
    names.add_case_keys(&folder);
    names.add_output(&folder);
    names.add_carrying();
    names.add_particles();
    names.add_other_documents(&folder);

    let listed: BTreeSet<_> = data("interface.txt").lines().map(String::from).collect();
    let lacking = |all: &BTreeSet<String>, some| -> String {
        all.difference(some).map(|name| format!("\n{name}")).collect()
    };
    let gone = lacking(&listed, &names.0);
    assert!(gone.is_empty(), "these have gone, which breaks users' scripts:{gone}");
    let new = lacking(&names.0, &listed);
    assert!(new.is_empty(), "add these to tests/data/interface.txt, if they are to stay:{new}");
}

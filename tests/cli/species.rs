//! Species against exact solutions and CADET: dispersion, uptake and reactions.

use std::f64::consts::TAU;

use glam::DVec2;

use crate::support::{BACKENDS, Folder, assert_close, interpolate, number, table, warns};

/// A line of water through a bed. Its length, its cells, φ and the superficial velocity follow.
fn column(length: f64, cells: usize, phi: f64, speed: f64, rest: &str) -> Folder {
    Folder::with_case(&format!(
        r#"domain = {{ size = [{length}], cells = [{cells}] }}
        fluid = {{ density = 1000, dynamic_viscosity = 1e-3 }}
        void_fraction.value = {phi}
        drag = {{ model = "ergun", particle_diameter = 1e-3 }}
        boundary.x_min.type = "inlet"
        boundary.x_min.superficial_velocity = [{speed}]
        boundary.x_max = {{ type = "pressure", pressure = 0 }}
        {rest}"#
    ))
}

fn divided(a: DVec2, b: DVec2) -> DVec2 {
    a.rotate(b * DVec2::new(1.0, -1.0)) / b.length_squared()
}

fn exponential(z: DVec2) -> DVec2 {
    z.x.exp() * DVec2::from_angle(z.y)
}

/// What a column with Danckwerts' conditions lets out of what enters, if it consumes a complex `rate` times
/// its residence time.
fn transmitted(peclet: f64, rate: DVec2) -> DVec2 {
    let square = DVec2::X + 4.0 * rate / peclet;
    let a = square.length().sqrt() * DVec2::from_angle(0.5 * square.to_angle());
    let [sum, difference] = [DVec2::X + a, DVec2::X - a].map(|part| part.rotate(part));
    let below = sum - difference.rotate(exponential(-peclet * a));
    divided(4.0 * a.rotate(exponential(0.5 * peclet * (DVec2::X - a))), below)
}

/// The outlet of CADET's benchmark, by Fourier's series of its Laplace transform.
fn exact_pulse(time: f64) -> f64 {
    const PERIOD: f64 = 400.0;
    let term = |k: u32| {
        let s = DVec2::Y * TAU * f64::from(k) / PERIOD;
        let consumed = s + divided(s, s + DVec2::X) * (0.4 / 0.6);
        let pulse = divided(DVec2::X - exponential(-10.0 * s), s);
        transmitted(1e4 / 30.0, 30.0 * consumed).rotate(pulse).rotate(exponential(time * s)).x
    };
    (10.0 + 2.0 * (1..600).map(term).sum::<f64>()) / PERIOD
}

#[test]
fn a_pulse_with_linear_uptake_comes_out_as_in_cadets_benchmark() {
    // The published peak, which checks the series.
    assert_close(exact_pulse(53.75), 0.506982, 2e-6, "the exact peak");
    let case = r#"boundary.x_min.species.solute = "t < 10"
        species.solute = { dispersion = 1e-4, uptake = { isotherm = "solute", rate = 1 } }
        time.end = 130"#;
    let folder = column(1.0, 400, 0.6, 0.02, case);
    for backend in BACKENDS {
        let summary = folder.run(&format!("case.toml --backend {backend}"));
        let errors =
            folder.history("x_max.solute").into_iter().map(|(t, c)| (c - exact_pulse(t)).abs());
        let error = errors.fold(0.0, f64::max) / 0.506982;
        println!("CADET's pulse on the {backend}: {error:.2e} of the peak");
        assert!(error < 0.01, "{error}");
        let solute = &summary["species"]["solute"];
        // The moments of the transform: τ(1 + F), and its square times 2/Pe − 2/Pe², plus 2τF/k.
        assert_close(number(solute, "residence_time/mean"), 50.0, 1e-4, "the mean");
        assert_close(number(solute, "residence_time/variance"), 54.955, 2e-3, "the variance");
        assert_close(number(solute, "balance/left"), 0.2, 1e-5, "what left");
    }
}

#[test]
fn a_langmuir_front_travels_at_the_speed_of_its_shock_and_keeps_its_bounds() {
    let case = r#"boundary.x_min.species.dye = 2
        species.dye = { dispersion = 1e-7, uptake = { isotherm = "3000*4*dye/(1 + 4*dye)", rate = 1 } }
        probes = { early = [0.3], late = [0.8] }
        time.end = 150000"#;
    let folder = column(1.0, 200, 0.4, 0.005, case);
    let summary = folder.run("case.toml --backend cpu");
    let [early, late] = ["early", "late"].map(|probe| {
        let history = folder.history(&format!("probe.{probe}.dye"));
        assert!(history.iter().all(|row| (0.0..=2.0).contains(&row.1)), "{probe}");
        let rising: Vec<_> =
            history.iter().map(|&(t, c)| (c, t)).filter(|row| row.0 < 1.9).collect();
        interpolate(&rising, 1.0)
    });
    let exact = 0.005 / (0.4 + 0.6 * 3000.0 * 4.0 / 9.0);
    println!("Langmuir's front: {:.2e} off", 0.5 / (late - early) / exact - 1.0);
    assert_close(0.5 / (late - early), exact, 5e-3, "the front's speed");
    assert!(number(&summary, "species/dye/balance/imbalance").abs() < 1e-5);
    assert!(folder.field("out", "dye").iter().all(|c| (0.0..=2.0).contains(c)));
}

#[test]
fn the_weaker_of_two_adsorbates_rolls_up_as_in_cadet() {
    let case = r#"constants.free = "10/(1 + 0.5*weak + 2*strong)"
        boundary.x_min.species = { weak = 1, strong = 1 }
        species.weak = { dispersion = 2e-7, uptake = { isotherm = "0.5*weak*free", rate = 0.5 } }
        species.strong = { dispersion = 2e-7, uptake = { isotherm = "2*strong*free", rate = 0.5 } }
        time.end = 1100"#;
    let folder = column(0.1, 400, 0.4, 4e-4, case);
    folder.run("case.toml --backend cpu");
    for (column, name) in [(1, "weak"), (2, "strong")] {
        let history = folder.history(&format!("x_max.{name}"));
        let rows = table("cadet_roll_up.csv")
            .into_iter()
            .map(|row| [0, column].map(|k| row[k].parse().unwrap()));
        let error = rows
            .map(|[time, c]: [f64; 2]| (interpolate(&history, time) - c).abs())
            .fold(0.0, f64::max);
        println!("roll-up of {name}: {error:.2e} of the feed");
        assert!(error < 0.02, "{name}: {error}");
    }
}

#[test]
fn a_steady_reactor_converts_as_danckwerts_has_it() {
    let case = r#"boundary.x_min.species.A = 3e-9
        species.A = { dispersion = 1e-3, source = "-0.05*A" }
        species.B = { dispersion = 1e-3, source = "0.1*A" }
        time.steady = 1e-5"#;
    let folder = column(1.0, 100, 0.5, 0.01, case);
    let left = transmitted(20.0, DVec2::X * 2.5).x;
    for backend in BACKENDS {
        let summary = folder.run(&format!("case.toml --backend {backend}"));
        assert_eq!(summary["status"], "steady");
        assert_close(number(&summary, "species/A/conversion"), 1.0 - left, 1e-4, "the conversion");
        assert_close(
            number(&summary, "faces/x_max/species/B"),
            6e-9 * (1.0 - left),
            1e-4,
            "the product",
        );
    }
}

#[test]
fn a_slow_uptake_is_not_taken_for_a_steady_state() {
    let case = r#"boundary.x_min.species.A = 1
        species.A = { dispersion = 1e-4, uptake = { isotherm = "10*A", rate = 1e-7 } }
        time.steady = 1e-3"#;
    let folder = column(1.0, 20, 0.5, 0.01, case);
    folder.run("case.toml --backend cpu");
    folder
        .field("out", "A_loading")
        .into_iter()
        .for_each(|q| assert_close(q, 10.0, 1e-3, "the loading"));
}

const BATCH: &str = r#"domain = { size = [1], cells = [2] }
    fluid = { density = 1000, dynamic_viscosity = 1e-3 }
"#;

#[test]
fn nor_is_a_slow_reaction_in_a_closed_vessel() {
    let case = r#"species.A = { diffusivity = 0, initial = 1, source = "1e-6*(0.25 - A)" }"#;
    let summary = Folder::with_case(&format!("{BATCH}{case}\ntime.steady = 1e-4")).run("case.toml");
    assert_close(number(&summary, "species/A/maximum"), 0.25, 1e-3, "the end");
}

#[test]
fn robertsons_stiff_reactions_take_few_steps() {
    let folder = Folder::with_case(&format!(
        r#"{BATCH}species.A = {{ diffusivity = 0, initial = 1, source = "-0.04*A + 1e4*B*C" }}
        species.B = {{ diffusivity = 0, source = "0.04*A - 1e4*B*C - 3e7*B^2" }}
        species.C = {{ diffusivity = 0, source = "3e7*B^2" }}
        time.end = 4e5"#
    ));
    for backend in BACKENDS {
        let summary = folder.run(&format!("case.toml --backend {backend}"));
        // From the example of SUNDIALS' CVODE, at t = 4e5.
        for (name, value) in [("A", 4.938e-3), ("B", 1.985e-8), ("C", 0.99506)] {
            assert_close(number(&summary, &format!("species/{name}/maximum")), value, 3e-3, name);
        }
        assert!(number(&summary, "transport/steps") < 1000.0);
    }
}

#[test]
fn a_root_in_a_rate_or_an_isotherm_is_followed_to_zero() {
    let folder = Folder::with_case(&format!(
        r#"{BATCH}species.A = {{ diffusivity = 0, initial = 1, source = "-sqrt(A)" }}
        probes.p = [0.5]
        time.end = 3"#
    ));
    folder.run("case.toml --backend cpu");
    for (time, found) in folder.history("probe.p.A") {
        assert!(
            found >= 0.0 && (found - (1.0 - 0.5 * time).max(0.0).powi(2)).abs() < 2e-4,
            "{time}: {found}"
        );
    }
    let case = r#"boundary.x_min.species.A = 4
        species.A = { dispersion = 1e-5, uptake = { isotherm = "100*A^0.4", rate = 0.05 } }
        time.end = 5000"#;
    let summary = column(1.0, 100, 0.4, 0.01, case).run("case.toml --backend cpu");
    let mean = (0.4 + 0.6 * 100.0 * 4f64.powf(-0.6)) / 0.01;
    assert_close(
        number(&summary, "species/A/residence_time/mean"),
        mean,
        1e-3,
        "Freundlich's front",
    );
}

#[test]
fn a_short_pulse_late_in_a_run_is_not_stepped_over() {
    // At a cell Péclet number of 1 the fluxes are linear, and keep the mean time of any pulse.
    for (pulse, area) in
        [("t > 700 && t < 700.01", 0.01), ("exp(-((t - 700)/0.1)^2)", 0.177_245_385)]
    {
        let case = format!(
            r#"boundary.x_min.species.A = "{pulse}"
            species.A.dispersion = 4e-4
            time.end = 1000"#
        );
        let summary = column(1.0, 50, 0.5, 0.01, &case).run("case.toml --backend cpu");
        assert_close(number(&summary, "species/A/balance/left"), 0.01 * area, 1e-3, pulse);
        assert_close(number(&summary, "species/A/residence_time/mean"), 50.0, 1e-3, pulse);
    }
}

#[test]
#[ignore = "a study: it takes a minute"]
fn a_capillary_disperses_as_taylor_and_aris_found() {
    let folder = Folder::with_case(
        r#"domain = { size = [0.05, 2.5e-4], cells = [2400, 12], axisymmetric = true }
        fluid = { density = 1000, dynamic_viscosity = 1e-3 }
        boundary.x_min = { type = "inlet", flow_rate = "2e-4*pi*2.5e-4^2", species.dye = 1 }
        boundary.x_max = { type = "pressure", pressure = 0 }
        boundary.y_max.type = "wall"
        species.dye.diffusivity = 4e-9
        time.end = 450"#,
    );
    let summary = folder.run("case.toml --backend cpu");
    let dispersion = 4e-9 + (2e-4 * 2.5e-4f64).powi(2) / (48.0 * 4e-9);
    assert_close(number(&summary, "species/dye/residence_time/mean"), 250.0, 3e-3, "the mean");
    let variance = 2.0 * dispersion * 0.05 / 2e-4f64.powi(3);
    assert_close(
        number(&summary, "species/dye/residence_time/variance"),
        variance,
        0.03,
        "the variance",
    );
}

#[test]
fn a_plume_spreads_across_an_oblique_flow_by_its_own_coefficient() {
    let folder = Folder::with_case(
        r#"domain = { size = [12, 12], cells = [120, 120] }
        fluid = { density = 1000, dynamic_viscosity = 1e-3 }
        void_fraction.value = 0.3
        drag = { model = "darcy-forchheimer", permeability = 1e-10 }
        force.acceleration = [0.024, 0.018]
        species.salt = { dispersion = { axial = 2e-6, radial = 2e-7 }, initial = "exp(-((x - 4)^2 + (y - 4)^2)/0.5)" }
        time.end = 3e5"#,
    );
    folder.run("case.toml --backend cpu");
    let salt = folder.field("out", "salt");
    assert!(salt.iter().all(|c| (0.0..1.0).contains(c)));
    let moment = |of: &dyn Fn(DVec2) -> f64| {
        let at = |cell: usize| {
            DVec2::new((cell % 120) as f64 + 0.5, (cell / 120) as f64 + 0.5) * 0.1 - 4.0
        };
        salt.iter().enumerate().map(|(cell, c)| c * of(at(cell))).sum::<f64>()
            / salt.iter().sum::<f64>()
    };
    let along = DVec2::new(0.8, 0.6);
    assert_close(moment(&|at| at.dot(along)), 3.0, 2e-3, "the way");
    assert_close(
        moment(&|at| (at.dot(along) - 3.0).powi(2)),
        0.25 + 1.2,
        0.02,
        "the variance along it",
    );
    assert_close(
        moment(&|at| at.perp_dot(along).powi(2)),
        0.25 + 0.12,
        0.04,
        "the variance across it",
    );
}

#[test]
fn uptake_of_much_of_a_gas_is_warned_of() {
    let case = r#"boundary.x_min.species.CO2 = "feed"
        constants.feed = 0.4
        species.CO2 = { dispersion = 1e-4, uptake = { isotherm = "50*CO2", rate = 0.1 } }
        time.end = 10"#;
    let folder = column(1.0, 20, 0.4, 0.1, case);
    let run = |sets: &str| {
        folder.run(&format!("case.toml --set fluid={{density=1.2,dynamic_viscosity=2e-5}} {sets}"))
    };
    assert!(!warns(&run(""), "uptake removes"));
    assert!(warns(&run("--set constants.feed=6"), "uptake removes"));
    assert!(!warns(
        &run("--set constants.feed=6 --set species.CO2.molar_mass=1e-6"),
        "uptake removes"
    ));
}

#[test]
#[ignore = "a study: it takes half a minute"]
fn the_adsorbers_wall_lets_the_gas_through_early() {
    let folder = Folder::new();
    let [channelled, flat] =
        ["", "--set void_fraction={value=0.4}"].map(|sets| folder.run(&format!("adsorber {sets}")));
    let stoichiometric = 0.09 / 0.1 * (0.4 + 0.6 * 2000.0 * 0.8 / 1.8);
    for summary in [&channelled, &flat] {
        println!("adsorber: {}", summary["species"]["CO2"]);
        assert_close(
            number(summary, "species/CO2/residence_time/mean"),
            stoichiometric,
            5e-3,
            "the mean",
        );
    }
    assert!(
        number(&channelled, "species/CO2/breakthrough/t05")
            < 0.95 * number(&flat, "species/CO2/breakthrough/t05")
    );
}

#[test]
fn a_step_and_a_pulse_have_the_same_moments_on_any_background() {
    let folder = column(1.0, 200, 0.4, 1e-3, "species.A.dispersion = 1e-5\ntime.end = 800");
    for (initial, feed) in
        [(0, "1"), (0, "t>100"), (1, "0"), (10, "10+(t>10&&t<12)"), (400, "400+(t>50)")]
    {
        let summary = folder.run(&format!(
            "case.toml --set species.A.initial={initial} --set boundary.x_min.species.A={feed}"
        ));
        assert_close(number(&summary, "species/A/residence_time/mean"), 400.0, 1e-3, feed);
        // τ² (2/Pe − 2/Pe²), at Pe = 250.
        assert_close(number(&summary, "species/A/residence_time/variance"), 1274.88, 0.01, feed);
        assert_close(
            number(&summary, "species/A/balance/initial") + 1.0,
            0.4 * f64::from(initial) + 1.0,
            1e-6,
            feed,
        );
    }
    let slowing = r#"--set 'boundary.x_min.superficial_velocity=["if(t<200,1e-3,5e-4)"]'"#;
    let summary = folder.run(&format!(
        "case.toml --set boundary.x_min.species.A=t<2 {slowing} --set time.end=1500"
    ));
    assert_close(
        number(&summary, "species/A/residence_time/recovered"),
        1.0,
        1e-3,
        "what a slower flow brings out",
    );
}

#[test]
fn a_source_or_an_isotherm_may_switch_with_its_species() {
    let case = r#"boundary.x_min.species.O2 = 0.25
        species.O2 = { dispersion = 1e-7, source = "-if(O2 > 0, 1e-3, 0)" }
        probes = { before = [0.3], behind = [0.7] }
        time.end = 2000"#;
    let summary = column(1.0, 200, 0.4, 1e-3, case).run("case.toml");
    assert_close(
        number(&summary, "probes/before/species/O2"),
        0.25 - 0.3 * 0.4,
        1e-3,
        "the straight fall",
    );
    assert!(
        number(&summary, "probes/behind/species/O2") < 1e-6
            && number(&summary, "transport/steps") < 4000.0
    );
    let case = r#"boundary.x_min.species.Ca = 3
        species.Ca = { dispersion = 1e-5, uptake = { isotherm = "1600*(Ca > 0)", rate = 2e-3 } }
        time.end = 90000"#;
    let summary = column(1.0, 50, 0.4, 5e-3, case).run("case.toml");
    assert_close(
        number(&summary, "species/Ca/residence_time/mean"),
        (0.4 + 0.6 * 1600.0 / 3.0) / 5e-3,
        1e-3,
        "the front",
    );
}

#[test]
fn a_formula_may_use_a_loading() {
    // Langmuir's kinetics, ∂t q = c (2 − q) − q, in a fluid that holds too much to be depleted.
    let folder = Folder::with_case(&format!(
        r#"{BATCH}void_fraction.value = 0.99999
        species.A = {{ diffusivity = 0, initial = 3, uptake = {{ isotherm = "A*(2 - A_loading)", rate = 1, initial = 0 }} }}
        time.end = 0.25"#
    ));
    folder.run("case.toml");
    assert_close(
        folder.field("out", "A_loading")[0],
        1.5 * (1.0 - (-1f64).exp()),
        2e-4,
        "the loading",
    );
    folder.refuses(
        "check case.toml --set species.A.uptake={isotherm=\"A_loading\",rate=1}",
        &["needs `initial`"],
    );
}

#[test]
fn a_sweep_tabulates_the_breakthrough() {
    let case = r#"boundary.x_min.species.A = 1
        constants.K = 1
        species.A = { dispersion = 2e-4, uptake = { isotherm = "K*A", rate = 1 } }
        time.end = 600"#;
    let folder = column(1.0, 50, 0.5, 0.01, case);
    folder.json("sweep case.toml --set constants.K=1,3 --out out");
    let text = folder.text("out/sweep.csv");
    let mut rows = text.lines().map(|line| line.split(',').collect::<Vec<_>>());
    let column = rows
        .next()
        .unwrap()
        .iter()
        .position(|&name| name == "species.A.residence_time.mean")
        .unwrap();
    rows.zip([100.0, 200.0])
        .for_each(|(row, mean)| assert_close(row[column].parse().unwrap(), mean, 1e-3, "the mean"));
}

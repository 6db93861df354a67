//! Published laws for the transfer of heat and mass in beds of spheres. `docs/heat-and-mass.md` has their
//! sources.

use std::ops::RangeInclusive;

use super::named;

/// The share of a particle's section that conducts through its contacts.
const CONTACT: f64 = 7.26e-3;
/// The first zero of the Bessel function J₀.
const BESSEL_ZERO: f64 = 2.404_825_557_695_773;

/// The flow around the particles of a cell.
#[derive(Debug, Clone, Copy)]
pub struct Packing {
    pub void_fraction: f64,
    /// Of the particles' diameter and the superficial slip velocity.
    pub reynolds: f64,
    /// The Schmidt number, for a species.
    pub prandtl: f64,
    /// The tube's diameter over the particles'.
    pub tube_ratio: f64,
}

impl Packing {
    fn peclet(&self) -> f64 {
        self.reynolds * self.prandtl
    }
}

/// The conditions that a law was fitted to.
#[derive(Debug, Clone)]
pub struct Validity {
    pub reynolds: RangeInclusive<f64>,
    pub void_fraction: RangeInclusive<f64>,
    pub prandtl: RangeInclusive<f64>,
    pub tube_ratio: RangeInclusive<f64>,
}

const ANY: RangeInclusive<f64> = 0.0..=f64::INFINITY;
const PACKED: RangeInclusive<f64> = 0.25..=0.7;

impl Validity {
    const OF_PACKED_BEDS: Self =
        Self { reynolds: ANY, void_fraction: PACKED, prandtl: ANY, tube_ratio: ANY };

    /// One with no other condition.
    pub fn up_to_reynolds(most: f64) -> Self {
        Self { reynolds: 0.0..=most, void_fraction: ANY, ..Self::OF_PACKED_BEDS }
    }

    /// Each condition's name, its value and its range.
    pub fn conditions(&self, packing: &Packing) -> [(&'static str, f64, &RangeInclusive<f64>); 4] {
        [
            ("particle Reynolds number", packing.reynolds, &self.reynolds),
            ("void fraction", packing.void_fraction, &self.void_fraction),
            ("Prandtl or Schmidt number", packing.prandtl, &self.prandtl),
            ("tube's diameter over the particles'", packing.tube_ratio, &self.tube_ratio),
        ]
    }
}

named! {
    /// For the heat that passes between the fluid and the particles.
    ExchangeLaw {
        Wakao = "wakao",
        Gunn = "gunn",
        RanzMarshall = "ranz-marshall",
        Kta = "kta",
    }
}

impl ExchangeLaw {
    /// h d / k_f.
    pub fn nusselt(self, packing: &Packing) -> f64 {
        let &Packing { void_fraction: phi, reynolds: re, prandtl: pr, .. } = packing;
        match self {
            Self::Wakao => 2.0 + 1.1 * re.powf(0.6) * pr.cbrt(),
            Self::Gunn => {
                (7.0 - 10.0 * phi + 5.0 * phi * phi) * (1.0 + 0.7 * re.powf(0.2) * pr.cbrt())
                    + (1.33 - 2.4 * phi + 1.2 * phi * phi) * re.powf(0.7) * pr.cbrt()
            }
            Self::RanzMarshall => 2.0 + 0.6 * re.sqrt() * pr.cbrt(),
            Self::Kta => {
                1.27 * pr.cbrt() * re.powf(0.36) * phi.powf(-1.18)
                    + 0.033 * pr.sqrt() * re.powf(0.86) * phi.powf(-1.07)
            }
        }
    }

    pub fn validity(self) -> Validity {
        let packed = Validity::OF_PACKED_BEDS;
        match self {
            Self::Wakao => Validity { reynolds: 3.0..=3000.0, void_fraction: 0.2..=0.7, ..packed },
            Self::Gunn => Validity { reynolds: 0.0..=1e5, void_fraction: 0.35..=1.0, ..packed },
            Self::RanzMarshall => {
                Validity { reynolds: 0.0..=200.0, void_fraction: 0.9..=1.0, ..packed }
            }
            Self::Kta => Validity {
                reynolds: 100.0..=1e5,
                void_fraction: 0.36..=0.42,
                tube_ratio: 20.0..=f64::INFINITY,
                ..packed
            },
        }
    }
}

named! {
    /// For a bed whose fluid is at rest.
    ConductivityLaw {
        ZehnerSchluender = "zehner-schluender",
        Specchia = "specchia",
        /// The mean by volume, as of layers along the gradient.
        Parallel = "parallel",
    }
}

/// Of the cylinder around a particle, over k_f. `ratio` is k_s/k_f, and `shape` is Zehner and Schlünder's B.
fn core_conductivity(ratio: f64, shape: f64) -> f64 {
    let m = 1.0 - shape / ratio;
    if m.abs() < 0.02 {
        // The closed form is 0/0 at m = 0.
        let term = |n: i32| m.powi(n) * ((shape - 1.0) / f64::from(n + 3) + 1.0 / f64::from(n + 2));
        return 2.0 * (0..8).map(term).sum::<f64>();
    }
    let logarithm = (ratio - 1.0) * shape * (ratio / shape).ln() / (ratio * m * m);
    2.0 / m * (logarithm - (shape - 1.0) / m - 0.5 * (shape + 1.0))
}

impl ConductivityLaw {
    /// k₀, from the conductivities of the fluid and the solid.
    pub fn of_bed(self, phi: f64, fluid: f64, solid: f64) -> f64 {
        let solids = 1.0 - phi;
        match self {
            _ if solids <= 0.0 => fluid,
            Self::Parallel => phi * fluid + solids * solid,
            Self::Specchia if fluid == 0.0 || solid == 0.0 => phi * fluid,
            Self::Specchia => {
                fluid * (phi + solids / (0.22 * phi * phi + 2.0 * fluid / (3.0 * solid)))
            }
            Self::ZehnerSchluender => {
                let shape = 1.25 * (solids / phi).powf(10.0 / 9.0);
                let is_insulated = fluid == 0.0 || solid == 0.0;
                let core = if is_insulated {
                    0.0
                } else {
                    fluid * core_conductivity(solid / fluid, shape)
                };
                (1.0 - solids.sqrt()) * fluid
                    + solids.sqrt() * (CONTACT * solid + (1.0 - CONTACT) * core)
            }
        }
    }

    /// The part of k₀ that the fluid's temperature drives.
    pub fn of_fluid(self, phi: f64, fluid: f64) -> f64 {
        match self {
            Self::ZehnerSchluender => (1.0 - (1.0 - phi).max(0.0).sqrt()) * fluid,
            Self::Specchia | Self::Parallel => phi * fluid,
        }
    }
}

named! {
    /// For the heat that the flow mixes.
    HeatDispersionLaw {
        None = "none",
        Wakao = "wakao",
        Specchia = "specchia",
        Bauer = "bauer",
    }
}

impl HeatDispersionLaw {
    /// What it adds to the conductivity along and across the flow, over k_f.
    pub fn conductivities(self, packing: &Packing) -> [f64; 2] {
        let ratio = packing.tube_ratio;
        let across = match self {
            Self::None => return [0.0; 2],
            Self::Wakao => 10.0,
            Self::Specchia => 8.65 * (1.0 + 19.4 / (ratio * ratio)),
            Self::Bauer => 7.0 * (2.0 - (1.0 - 2.0 / ratio.max(2.0)).powi(2)),
        };
        [2.0, across].map(|peclet| packing.peclet() / peclet)
    }

    pub fn validity(self) -> Validity {
        Validity {
            tube_ratio: 3.0..=f64::INFINITY,
            void_fraction: 0.2..=0.7,
            ..Validity::OF_PACKED_BEDS
        }
    }
}

named! {
    /// For a species.
    DispersionLaw {
        None = "none",
        Gunn = "gunn",
        EdwardsRichardson = "edwards-richardson",
        Ruthven = "ruthven",
        Wakao = "wakao",
        Tsotsas = "tsotsas",
    }
}

/// Gunn's D/(w d) along and across the flow, without diffusion.
fn gunn_mixing(packing: &Packing) -> [f64; 2] {
    let re = packing.reynolds;
    let p = 0.17 + 0.33 * (-24.0 / re).exp();
    let a = packing.peclet() / (4.0 * BESSEL_ZERO.powi(2) * (1.0 - packing.void_fraction));
    let x = (a * p * (1.0 - p)).recip();
    // (x + e⁻ˣ − 1)/x², whose terms cancel where x is small.
    let shape = if x < 1e-4 { 0.5 - x / 6.0 } else { (1.0 + (-x).exp_m1() / x) / x };
    [(1.0 - p) / p * shape, (40.0 - 29.0 * (-7.0 / re).exp()).recip()]
}

impl DispersionLaw {
    /// In the pores, along and across the flow, over the molecular diffusivity.
    pub fn diffusivities(self, packing: &Packing) -> [f64; 2] {
        let phi = packing.void_fraction;
        let peclet = packing.peclet() / phi;
        let across = 0.7 + 0.1 * peclet;
        match self {
            Self::None => [1.0; 2],
            Self::Gunn => {
                let [along, across] = if peclet > 0.0 { gunn_mixing(packing) } else { [0.0; 2] };
                [1.0 / 1.4 + along * peclet, 1.0 / 1.2 + across * peclet]
            }
            Self::EdwardsRichardson => [0.73 + 0.5 * peclet * peclet / (peclet + 9.7), across],
            Self::Ruthven => [0.7 + 0.5 * peclet, across],
            Self::Wakao => [20.0 / phi + 0.5 * peclet, across],
            Self::Tsotsas => {
                let stagnant = (1.0 - (1.0 - phi).sqrt()) / phi;
                [stagnant + peclet / 2.0, stagnant + peclet / 12.0]
            }
        }
    }

    pub fn validity(self) -> Validity {
        let packed = Validity::OF_PACKED_BEDS;
        let of_gases = 0.2..=5.0;
        match self {
            Self::EdwardsRichardson => {
                Validity { reynolds: 0.008..=50.0, prandtl: of_gases, ..packed }
            }
            Self::Ruthven => Validity { prandtl: of_gases, ..packed },
            Self::Wakao => Validity { reynolds: 3.0..=1e4, ..packed },
            _ => packed,
        }
    }
}

named! {
    /// For the heat that passes between a bed and its wall.
    WallLaw {
        MartinNilles = "martin-nilles",
        Dixon = "dixon",
        YagiWakao = "yagi-wakao",
    }
}

impl WallLaw {
    /// h_w d / k_f. `stagnant` is k₀/k_f.
    pub fn nusselt(self, packing: &Packing, stagnant: f64) -> f64 {
        let &Packing { reynolds: re, prandtl: pr, tube_ratio, .. } = packing;
        let at_rest = (1.3 + 5.0 / tube_ratio) * stagnant;
        let film = re.powf(0.75) * pr.cbrt();
        match self {
            Self::MartinNilles => at_rest + 0.19 * film,
            Self::Dixon => at_rest + ((0.3 * film).recip() + (0.054 * re * pr).recip()).recip(),
            Self::YagiWakao => 0.2 * re.powf(0.8) * pr.cbrt(),
        }
    }

    pub fn validity(self) -> Validity {
        let reynolds = if self == Self::YagiWakao { 20.0..=2000.0 } else { ANY };
        Validity { reynolds, tube_ratio: 3.0..=f64::INFINITY, ..Validity::OF_PACKED_BEDS }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn packing(void_fraction: f64, reynolds: f64, prandtl: f64, tube_ratio: f64) -> Packing {
        Packing { void_fraction, reynolds, prandtl, tube_ratio }
    }

    #[track_caller]
    fn assert_agrees(found: f64, expected: f64) {
        assert!((found / expected - 1.0).abs() < 2e-6, "{found} is not {expected}");
    }

    /// The values are those of MFiX, CFDEMcoupling and `ht` 1.2.0.
    #[test]
    fn exchange_laws_give_what_other_codes_do() {
        use ExchangeLaw::{Gunn, Kta, RanzMarshall, Wakao};
        let rows = [
            (packing(0.4, 500.0, 0.7, 50.0), [50.65607, 13.91248, 42.6575, 46.5596]),
            (packing(0.7, 100.0, 7.0, 50.0), [22.12674, 13.47759, 35.34971, 26.13303]),
        ];
        for (packing, values) in rows {
            for (law, value) in [Gunn, RanzMarshall, Wakao, Kta].into_iter().zip(values) {
                assert_agrees(law.nusselt(&packing), value);
            }
        }
    }

    /// The values are those of MFiX and pyDAC.
    #[test]
    fn conductivities_give_what_other_codes_do() {
        for (phi, ratio, values) in
            [(0.4, 10.0, [3.674152, 6.290052]), (0.36, 1e3, [24.02798, 22.29383])]
        {
            assert_agrees(ConductivityLaw::ZehnerSchluender.of_bed(phi, 1.0, ratio), values[0]);
            assert_agrees(ConductivityLaw::Specchia.of_bed(phi, 1.0, ratio), values[1]);
        }
    }

    #[test]
    fn zehner_and_schluender_hold_where_their_formula_is_singular() {
        let law = ConductivityLaw::ZehnerSchluender;
        for phi in [0.1, 0.4, 0.55, 0.999_999] {
            assert_agrees(law.of_bed(phi, 2.0, 2.0), 2.0);
        }
        for m in [-0.02, 0.02] {
            let [inside, outside] =
                [1.0 - 1e-7, 1.0 + 1e-7].map(|side| core_conductivity(3.0 / (1.0 - m * side), 3.0));
            assert_agrees(inside, outside);
        }
    }

    /// The values are those of the pymrm gallery, Skarstrom and pyDAC.
    #[test]
    fn dispersion_laws_give_what_other_codes_do() {
        use DispersionLaw::{EdwardsRichardson, Gunn, Ruthven, Tsotsas, Wakao};
        let at = packing(0.4, 4.0, 1.0, 10.0);
        for (law, value) in [(EdwardsRichardson, 3.268071), (Ruthven, 5.7), (Wakao, 55.0)] {
            assert_agrees(law.diffusivities(&at)[0], value);
            assert_agrees(law.diffusivities(&at)[1], 1.7);
        }
        assert_agrees(0.4 * Tsotsas.diffusivities(&at)[0], 2.225403);
        assert_agrees(0.4 * Tsotsas.diffusivities(&at)[1], 0.5587367);
        for (re, sc, peclets) in
            [(1.0, 0.77, [2.636053, 2.350456]), (10.0, 800.0, [0.5016937, 25.57379])]
        {
            let found = Gunn.diffusivities(&packing(0.37, re, sc, 10.0));
            (0..2).for_each(|k| assert_agrees(re * sc / 0.37 / found[k], peclets[k]));
        }
        assert_agrees(4.0 / HeatDispersionLaw::Specchia.conductivities(&at)[1], 10.3281);
        assert_agrees(4.0 / HeatDispersionLaw::Bauer.conductivities(&at)[1], 9.52);
    }

    /// The values are those of Skarstrom, pyDAC and CFDEMcoupling.
    #[test]
    fn wall_laws_give_what_other_codes_do() {
        let laws = [WallLaw::MartinNilles, WallLaw::Dixon, WallLaw::YagiWakao];
        for (law, value) in laws.into_iter().zip([43.79989, 34.82332, 44.60628]) {
            assert_agrees(law.nusselt(&packing(0.4, 1000.0, 0.7, 5.0), 6.0), value);
        }
    }
}

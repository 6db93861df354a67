//! The case as it was run.

use toml_edit::Value;

use super::Setup;
use crate::case::Key;
use crate::dem::Elasticity;
use crate::model::numerics::{Numerics, Request};
use crate::model::{Collision, Named};

impl Setup {
    /// The case with every choice written in, so that it gives this same run wherever it is opened.
    pub fn resolved_text(&self) -> String {
        let Numerics { scheme, lattice, relaxation, dt, ramp, .. } = self.numerics;
        let mut values: Vec<(&str, Value)> = vec![
            ("numerics.scheme", scheme.name().into()),
            ("numerics.collision", relaxation.collision.name().into()),
            ("numerics.lattice", lattice.name().into()),
            ("numerics.smagorinsky", relaxation.smagorinsky.into()),
            ("numerics.pressure_correction", self.numerics.is_corrected.into()),
            ("numerics.link_drag", relaxation.has_link_drag.into()),
            ("time.ramp", ramp.into()),
        ];
        if self.numerics.has_wall_resistance {
            values.push(("numerics.wall_resistance", true.into()));
        }
        if relaxation.smagorinsky > 0.0 {
            values.push(("numerics.subgrid", relaxation.subgrid.name().into()));
        }
        if relaxation.collision == Collision::Regularized {
            values.push(("numerics.bulk_tau", relaxation.bulk_tau.into()));
            values.push(("numerics.step_share", relaxation.step_share.into()));
        }
        values.extend(self.case.request.tau.is_none().then(|| ("numerics.dt", dt.into())));
        let Request { speed, largest_speed, .. } = self.case.request;
        values.extend(speed.map(|speed| ("numerics.speed", speed.into())));
        values.extend(largest_speed.map(|speed| ("numerics.largest_speed", speed.into())));
        if let Some((packing, _)) = self.own_particles() {
            values.push(("particles.dt", packing.dt.into()));
            if let Elasticity::Linear { stiffness } = packing.material.elasticity {
                values.push(("particles.contact.stiffness", stiffness.into()));
            }
        }
        if let Some(transport) = &self.case.transport {
            // Each state of a flow whose inputs change has numerics of its own.
            values.retain(|_| transport.flow_schedule.is_empty());
            values.push(("numerics.flow", transport.flow().name().into()));
        }
        let paths = self
            .case
            .inputs()
            .map(|input| (input.key.clone(), input.path.display().to_string().into()));
        self.case.source.text_with(
            values.into_iter().map(|(key, value)| (Key::from(key), value)).chain(paths).collect(),
        )
    }
}

//! The backward differentiation formula of second order, with steps of any length.
//!
//! A step solves u − uₙ − β (uₙ − uₙ₋₁) = γ f(u). It damps what is stiff entirely, and needs one solve.

use serde::{Deserialize, Serialize};

/// The formula is stable while no step is over 2.4 times the one before.
const MOST_GROWTH: f64 = 2.0;
const SAFETY: f64 = 0.85;

/// The lengths of the last two steps, the latest first. Zero stands for one before a start, or a jump.
#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
pub struct Past(pub [f64; 2]);

#[derive(Debug, Clone, Copy)]
pub struct Bdf {
    /// β.
    pub lag: f64,
    /// γ.
    pub span: f64,
    /// The factors of the last two changes in the extrapolated value.
    pub extrapolation: [f64; 2],
    /// The step's error over its distance from that value.
    pub error_share: f64,
    /// The power of the step with which that estimate grows.
    order: f64,
}

impl Past {
    pub fn is_empty(self) -> bool {
        self.0[0] == 0.0
    }

    pub fn after(self, step: f64) -> Self {
        Self([step, self.0[0]])
    }

    /// The longest step that may follow.
    pub fn longest_step(self) -> f64 {
        if self.is_empty() { f64::MAX } else { MOST_GROWTH * self.0[0] }
    }

    pub fn formula(self, step: f64) -> Bdf {
        let [last, before] = self.0;
        if self.is_empty() {
            // Backward Euler, and the whole change counts as its error.
            return Bdf {
                lag: 0.0,
                span: step,
                extrapolation: [0.0; 2],
                error_share: 0.5,
                order: 1.0,
            };
        }
        let ratio = step / last;
        let lag = ratio * ratio / (1.0 + 2.0 * ratio);
        let span = step * (1.0 + ratio) / (1.0 + 2.0 * ratio);
        if before == 0.0 {
            return Bdf {
                lag,
                span,
                extrapolation: [ratio, 0.0],
                error_share: 1.0 / 3.0,
                order: 2.0,
            };
        }
        // The parabola through the last three values.
        let bend = step * (step + last) / (last + before);
        let extrapolation = [ratio + bend / last, -bend / before];
        Bdf { lag, span, extrapolation, error_share: span / (step + last + before), order: 3.0 }
    }
}

impl Bdf {
    /// What a step is to be multiplied by, given its error over the tolerance.
    pub fn growth(&self, error: f64) -> f64 {
        let least = if self.order < 3.0 { 1e-3 } else { 0.2 };
        (SAFETY * error.powf(-self.order.recip())).clamp(least, MOST_GROWTH)
    }
}

/// An integral over time, by the same formula as the fields, so that a balance of such integrals closes.
#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
pub struct Integral {
    pub total: f64,
    /// Its change in the last step.
    pub last: f64,
}

impl Integral {
    /// `rate` is that at the step's end.
    pub fn add(&mut self, bdf: &Bdf, rate: f64) {
        self.last = bdf.lag * self.last + bdf.span * rate;
        self.total += self.last;
    }
}

//! Seeded random numbers, so that a poured bed is the same in every run.

pub struct Random(u64);

impl Default for Random {
    fn default() -> Self {
        Self(2022)
    }
}

impl Random {
    /// Between 0 and 1, by Knuth's linear congruence.
    pub fn next(&mut self) -> f64 {
        self.0 =
            self.0.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1_442_695_040_888_963_407);
        (self.0 >> 11) as f64 / (1u64 << 53) as f64
    }

    /// After Fisher and Yates.
    pub fn shuffle<T>(&mut self, items: &mut [T]) {
        for last in (1..items.len()).rev() {
            items.swap(last, (self.next() * (last + 1) as f64) as usize);
        }
    }
}

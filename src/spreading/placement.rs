//! Particles on the grid, sorted by layer. In their own order, each would miss the cache.

use glam::{DVec3, Vec3};
use rayon::prelude::*;

use super::diffusion::Bundle;
use super::smoother::Smoother;
use super::sphere::Sphere;
use super::support::{Support, locate};

#[derive(Clone, Copy)]
pub struct Placed {
    pub support: Support,
    /// Within its batch.
    index: u32,
    /// In m³.
    pub volume: f64,
    pub inverse_diameter: f32,
    pub velocity: Vec3,
}

/// It can be filled again, and then keeps its memory.
#[derive(Default)]
pub struct Placement {
    /// For each thread's run of particles, those of each layer.
    batches: Vec<Vec<Vec<Placed>>>,
    per_batch: usize,
    count: usize,
}

impl Placement {
    /// A sphere outside the box, or deep in a solid, has no weight in any cell.
    pub fn fill<T: Sync>(
        &mut self,
        smoother: &Smoother,
        particles: &[T],
        sphere: impl Fn(&T) -> Sphere + Sync,
        wraps: [bool; 3],
    ) {
        let place = |point| locate(&smoother.extent.grid, point, wraps);
        // Two loops, since sharing one would pass every support through the stack.
        if smoother.has_solids {
            self.sort(smoother, particles, sphere, |point| {
                Support::in_fluid(smoother, place(point)?)
            });
        } else {
            self.sort(smoother, particles, sphere, |point| {
                Support::trilinear(smoother, place(point)?)
            });
        }
    }

    fn sort<T: Sync>(
        &mut self,
        smoother: &Smoother,
        particles: &[T],
        sphere: impl Fn(&T) -> Sphere + Sync,
        support: impl Fn(DVec3) -> Option<Support> + Sync,
    ) {
        self.count = particles.len();
        self.per_batch = self.count.div_ceil(rayon::current_num_threads()).clamp(1, 1 << 31);
        self.batches.resize_with(self.count.div_ceil(self.per_batch), Vec::new);
        let fill = |(layers, particles): (&mut Vec<Vec<Placed>>, &[T])| {
            layers.iter_mut().for_each(Vec::clear);
            layers.resize_with(smoother.extent.layers, Vec::new);
            for (index, sphere) in (0..).zip(particles.iter().map(&sphere)) {
                let support = support(sphere.centre).unwrap_or_default();
                layers[support.layer as usize].push(Placed {
                    support,
                    index,
                    volume: sphere.volume(),
                    inverse_diameter: sphere.diameter.recip() as f32,
                    velocity: sphere.velocity.as_vec3(),
                });
            }
        };
        self.batches.par_iter_mut().zip(particles.par_chunks(self.per_batch)).for_each(fill);
    }

    /// Those whose support starts in a layer. They come in their own order, so that threads and ranks
    /// change no bit of a sum over them.
    pub fn in_layer(&self, layer: usize) -> impl Iterator<Item = &Placed> {
        self.batches.iter().flat_map(move |layers| &layers[layer])
    }

    /// For each particle in its own order, what `result` makes of a field's mean over its support.
    pub fn sample<R: Default + Clone + Send>(
        &self,
        field: &[Bundle],
        result: impl Fn(Bundle) -> R + Sync,
    ) -> Vec<R> {
        let mut results = Vec::new();
        results.par_extend(rayon::iter::repeat_n(R::default(), self.count));
        results.par_chunks_mut(self.per_batch).zip(&self.batches).for_each(|(results, layers)| {
            let fields = field.chunks(field.len() / layers.len());
            for ((particles, own), next) in
                layers.iter().zip(fields.clone()).zip(fields.cycle().skip(1))
            {
                if 32 * particles.len() > next.len() {
                    // Read in order, a layer comes into the cache faster than at random.
                    std::hint::black_box(
                        next.iter().step_by(2).fold(0, |bits, cell| bits | cell[0].to_bits()),
                    );
                }
                for particle in particles {
                    results[particle.index as usize] = result(particle.support.mean([own, next]));
                }
            }
        });
        results
    }
}

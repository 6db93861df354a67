//! The case's own spheres on the device: their buffers, and the order of the passes in `grains.wgsl`.

use bytemuck::{cast_slice, pod_collect_to_vec};

use super::particle_shaders::{TOUCHING, compose_grains};
use super::pipelines::{Binding, Pipelines};
use super::recorder::Recorder;
use super::spreading::Spreading;
use crate::dem::{BinGrid, FIRST_WALL, Grain, History, State, Touch};
use crate::engine::suspension::OwnParticles;
use crate::error::{Error, Result};
use crate::model::named;

named! {
    Pass {
        TakeLoads = "take_loads",
        Move = "move_grains",
        FillBins = "fill_bins",
        ListNeighbours = "list_neighbours",
        EmptyBins = "empty_bins",
    }
}

/// The steps between two looks at whether the lists are due.
const STEPS_PER_LOOK: u64 = 4;
/// A list has room for this solid fraction of the smallest spheres in all that its neighbours reach.
const LISTED_FRACTION: f32 = 0.55;
const LISTED_WALLS: u32 = 4;
/// The words before the bins.
const FLAGS: usize = 2;

/// The partners of all spheres, as `grains.wgsl` has them.
struct Lists {
    starts: Vec<u32>,
    lengths: Vec<u32>,
    partners: Vec<u32>,
    histories: Vec<History>,
}

impl Lists {
    fn starts(grains: &[Grain], skin: f32) -> Vec<u32> {
        let smallest = grains.iter().map(|grain| grain.radius).fold(f32::MAX, f32::min);
        let room = |grain: &Grain| {
            let shell = (grain.radius + skin + 2.0 * smallest).powi(3) - grain.radius.powi(3);
            (LISTED_FRACTION * shell / smallest.powi(3)) as u32 + LISTED_WALLS
        };
        let ends = grains.iter().scan(0u32, |end, grain| {
            *end = end.saturating_add(room(grain));
            Some(*end)
        });
        [0].into_iter().chain(ends).collect()
    }

    /// With only those that touch. As the touches are in order, so is each list.
    fn of_touches(starts: Vec<u32>, touches: &[Touch]) -> Self {
        let places = starts[starts.len() - 1] as usize;
        let mut lengths = vec![0; starts.len() - 1];
        let mut partners = vec![0; places];
        let mut histories = vec![History::default(); places];
        for &Touch { first, second, history } in touches {
            for (own, partner) in [(first, second), (second, first)] {
                let own = own as usize;
                if own < lengths.len() && starts[own] + lengths[own] < starts[own + 1] {
                    let place = (starts[own] + lengths[own]) as usize;
                    partners[place] = partner | TOUCHING;
                    histories[place] = history;
                    lengths[own] += 1;
                }
            }
        }
        Self { starts, lengths, partners, histories }
    }

    fn touches(&self) -> Vec<Touch> {
        let of_sphere = |(first, (&start, &length)): (u32, (&u32, &u32))| {
            (start as usize..(start + length) as usize).filter_map(move |place| {
                let second = self.partners[place].checked_sub(TOUCHING)?;
                (second > first).then(|| Touch { first, second, history: self.histories[place] })
            })
        };
        (0..FIRST_WALL).zip(self.starts.iter().zip(&self.lengths)).flat_map(of_sphere).collect()
    }
}

pub struct DeviceAssembly {
    pipelines: Pipelines<Pass>,
    count: usize,
    /// After an even number of steps, this holds the present ones again.
    grains: wgpu::Buffer,
    bins: wgpu::Buffer,
    lists: wgpu::Buffer,
    histories: wgpu::Buffer,
    /// For even and for odd steps.
    bindings: [wgpu::BindGroup; 2],
}

impl DeviceAssembly {
    /// The spreading has the state's grains.
    pub fn new(
        recorder: &mut Recorder,
        own: &OwnParticles,
        spreading: &Spreading,
        state: &State,
    ) -> Result<Self> {
        use Binding::{Entry, Read, Write};
        let gpu = recorder.gpu.clone();
        let count = own.count;
        let starts = Lists::starts(&state.grains, own.mechanics.skin);
        gpu.fitting(starts[count] as usize * size_of::<History>(), "the particles' contacts")?;
        let Lists { starts, lengths, partners, histories } =
            Lists::of_touches(starts, &state.touches);
        let chains = vec![0u32; count];
        let parts = [&starts, &lengths, &chains, &partners].map(|part| cast_slice(part));
        let lists = recorder.storage_with("lists", &parts)?;
        let histories = recorder.storage_with("histories", &[cast_slice(&histories)])?;
        let words = FLAGS + BinGrid::new(&own.mechanics, count).count();
        let bins = gpu.storage("bins", gpu.fitting(4 * words, "the particles' bins")?);
        let solids = own.mechanics.vessel.solids.as_deref();
        let parts: [&[u8]; 2] =
            solids.map_or([&[]; 2], |one| [cast_slice(&one.starts), cast_slice(&one.distances)]);
        gpu.fitting(parts[0].len() + parts[1].len(), "the distances to the solids")?;
        let proximity = recorder.storage_with("proximity", &parts)?;
        let grains = spreading.grains.clone();
        let next = gpu.storage("next grains", grains.size());
        let kinds = [Entry, Write, Write, Write, Write, Write, Write, Read];
        let pipelines = Pipelines::new(&gpu, compose_grains(own), &kinds);
        let bindings = [[&grains, &next], [&next, &grains]].map(|[now, next]| {
            let around = &spreading.surroundings;
            let buffers =
                [&recorder.ticks, now, next, around, &bins, &lists, &histories, &proximity];
            pipelines.bind(&buffers, None)
        });
        recorder.upload(&bins, 0, &1u32.to_le_bytes())?;
        let mut assembly = Self { pipelines, count, grains, bins, lists, histories, bindings };
        assembly.list_if_due(recorder, false)?;
        Ok(assembly)
    }

    fn run(&mut self, recorder: &mut Recorder, pass: Pass, step: u64, entry: u64) -> Result<()> {
        let bindings = &self.bindings[step as usize % 2];
        recorder.dispatch_entry(self.pipelines.get(pass), bindings, entry, self.count)
    }

    fn list_if_due(&mut self, recorder: &mut Recorder, moves_anchors: bool) -> Result<()> {
        let passes = [Pass::FillBins, Pass::ListNeighbours, Pass::EmptyBins];
        passes.into_iter().try_for_each(|pass| self.run(recorder, pass, 0, moves_anchors.into()))
    }

    /// An even number of steps, under the loads that follow from the surroundings.
    pub fn advance(&mut self, recorder: &mut Recorder, steps: u64) -> Result<()> {
        self.run(recorder, Pass::TakeLoads, 0, 0)?;
        for step in 0..steps {
            self.run(recorder, Pass::Move, step, 0)?;
            if (step + 1).is_multiple_of(STEPS_PER_LOOK) || step + 1 == steps {
                self.list_if_due(recorder, true)?;
            }
        }
        Ok(())
    }

    pub fn grains(&self, recorder: &mut Recorder) -> Result<Vec<Grain>> {
        let bytes = (self.count * size_of::<Grain>()) as u64;
        let parts = recorder.download(&[(&self.grains, 0..bytes), (&self.bins, 4..8)])?;
        match parts[1] == [0; 4] {
            true => Ok(pod_collect_to_vec(&parts[0])),
            false => Err(Error::Diverged(
                "a particle has more neighbours than spheres can have, so the particles have been pressed into \
                 each other. Raise particles.stiffness or particles.youngs_modulus."
                    .into(),
            )),
        }
    }

    pub fn state(&self, recorder: &mut Recorder) -> Result<State> {
        let grains = self.grains(recorder)?;
        let parts =
            recorder.download(&[&self.lists, &self.histories].map(|one| (one, 0..one.size())))?;
        let mut words: Vec<u32> = pod_collect_to_vec(&parts[0]);
        let partners = words.split_off(3 * self.count + 1);
        let lengths = words.split_off(self.count + 1)[..self.count].to_vec();
        let lists =
            Lists { starts: words, lengths, partners, histories: pod_collect_to_vec(&parts[1]) };
        Ok(State { grains, touches: lists.touches() })
    }
}

//! Ranks over MPI. One thread at a time calls it.

use std::sync::OnceLock;
use std::time::{Duration, Instant};

use mpi::datatype::PartitionMut;
use mpi::environment::Universe;
use mpi::topology::SimpleCommunicator;
use mpi::traits::*;
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::{Ranks, from_environment, launched};
use crate::error::{Error, Result};

/// How long a failed rank waits to be heard, before it takes the others down by force. They may be
/// waiting for its halo.
const PATIENCE: Duration = Duration::from_secs(10);

/// The error that all ranks have heard of. After it, there is no more talk.
static FAILURE: OnceLock<Error> = OnceLock::new();

pub struct World(#[expect(dead_code, reason = "MPI ends when it is dropped")] Option<Universe>);

impl World {
    /// MPI is started only under a launcher.
    pub fn join() -> (Self, Ranks, Result<()>) {
        let is_launched = launched().or(from_environment(&["PMIX_RANK"])).is_some();
        let Some((universe, threading)) = is_launched
            .then(|| mpi::initialize_with_threading(mpi::Threading::Serialized))
            .flatten()
        else {
            return (Self(None), Ranks::SOLO, Ok(()));
        };
        let world = universe.world();
        let node = world.split_shared(world.rank());
        let [rank, size, rank_on_node, ranks_on_node] =
            [world.rank(), world.size(), node.rank(), node.size()].map(|count| count as usize);
        drop(node);
        let outcome = match threading >= mpi::Threading::Serialized {
            true => Ok(()),
            false => Err(Error::input(
                "this MPI library does not allow calls from threads. Use one that has MPI_THREAD_SERIALIZED.",
            )),
        };
        (
            Self(Some(universe)),
            Ranks { rank, size, rank_on_node, ranks_on_node, cuts: &[] },
            outcome,
        )
    }

    /// The outcome of the whole run: the first error of any rank, or else the first rank's status.
    pub fn agree(&self, ranks: &Ranks, outcome: Result<u8>) -> Result<u8> {
        if ranks.size == 1 { outcome } else { Ok(share(ranks, outcome)?[0]) }
    }
}

pub fn gather<T: Serialize + DeserializeOwned>(ranks: &Ranks, value: T) -> Result<Vec<T>> {
    share(ranks, Ok(value))
}

fn share<T: Serialize + DeserializeOwned>(ranks: &Ranks, own: Result<T>) -> Result<Vec<T>> {
    if let Some(error) = FAILURE.get() {
        return Err(error.clone());
    }
    let garbled = |cause: postcard::Error| {
        Error::run(format!(
            "the ranks do not understand each other ({cause}). Run the same vanse on all of them."
        ))
    };
    let world = SimpleCommunicator::world();
    let failure = own.as_ref().err().cloned();
    let bytes = postcard::to_allocvec(&own).map_err(garbled)?;
    let count = bytes.len() as u64;
    let mut counts = vec![0u64; ranks.size];
    let asked = Instant::now();
    mpi::request::scope(|scope| {
        let mut request = world.immediate_all_gather_into(scope, &count, &mut counts[..]);
        let Some(error) = failure else { return request.wait_without_status() };
        while let Err(pending) = request.test() {
            // Later ranks wait longer, so that only one speaks.
            if asked.elapsed() > PATIENCE + Duration::from_millis(200) * ranks.rank.min(50) as u32 {
                log::error!("rank {}: {error}", ranks.rank);
                world.abort(error.exit_status().into());
            }
            std::thread::sleep(Duration::from_millis(1));
            request = pending;
        }
    });
    let total = i32::try_from(counts.iter().sum::<u64>()).map_err(|_| {
        FAILURE
            .get_or_init(|| {
                Error::run("the ranks have more than 2 GiB to tell each other. Use fewer of them.")
            })
            .clone()
    })?;
    let counts: Vec<_> = counts.into_iter().map(|count| count as i32).collect();
    let starts: Vec<_> =
        counts.iter().scan(0, |end, count| Some(std::mem::replace(end, *end + count))).collect();
    let mut all = vec![0u8; total as usize];
    world.all_gather_varcount_into(
        &bytes[..],
        &mut PartitionMut::new(&mut all[..], &counts[..], &starts[..]),
    );
    let values = starts.iter().map(|&start| {
        postcard::from_bytes::<Result<T>>(&all[start as usize..]).map_err(garbled)?
    });
    values.collect::<Result<_>>().map_err(|error| FAILURE.get_or_init(|| error).clone())
}

pub fn exchange(ranks: &Ranks, outgoing: [Vec<u8>; 2], meanwhile: impl FnOnce()) -> [Vec<u8>; 2] {
    let world = SimpleCommunicator::world();
    let mut incoming = outgoing.each_ref().map(|bytes| vec![0u8; bytes.len()]);
    let neighbours = [ranks.size - 1, 1]
        .map(|apart| world.process_at_rank(((ranks.rank + apart) % ranks.size) as i32));
    mpi::request::scope(|scope| {
        let mut receives = Vec::new();
        let mut sends = Vec::new();
        // The tag is the sender's side, which tells the two messages apart when there are two ranks.
        for (side, buffer) in
            incoming.iter_mut().enumerate().filter(|(_, buffer)| !buffer.is_empty())
        {
            receives.push(neighbours[side].immediate_receive_into_with_tag(
                scope,
                &mut buffer[..],
                1 - side as i32,
            ));
            sends.push(neighbours[side].immediate_send_with_tag(
                scope,
                &outgoing[side][..],
                side as i32,
            ));
        }
        meanwhile();
        receives.into_iter().for_each(|request| request.wait_without_status());
        sends.into_iter().for_each(|request| request.wait_without_status());
    });
    incoming
}

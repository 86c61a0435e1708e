//! Finding the zone that an address is in, from the outside inwards. Nothing here changes anything.

use super::registry::{Footing, Registry};
use crate::error::{Error, Result};
use crate::layout::{Block, Bounds, Geometry, globals};
use crate::memory::{Memory, Ptr};

/// How deep the search for a nested zone goes.
const MAX_NESTING: usize = 16;

/// A zone, and its block at some address. Damage may stop the walk to that.
pub(crate) type Level = (Bounds, Result<Block>);

impl Registry {
    fn global<M: Memory + ?Sized>(&self, memory: &M, global: u32) -> u32 {
        self.globals.get(memory, global).unwrap_or(0)
    }

    /// The zone right after the system zone: the application's, the Process Manager's on a real
    /// Mac, or that of temporary memory here.
    pub fn after_system(&self, memory: &dyn Memory) -> Option<Bounds> {
        let read = |start| Bounds::read(memory, start, self.globals.mode).ok();
        let end =
            read(Some(self.global(memory, globals::SYS_ZONE)).filter(|&start| start != 0)?)?.end();
        // A zone with aligned contents ends a little short of its limit.
        read(end).or_else(|| read(end.next_multiple_of(Geometry::ALIGNED)))
    }

    /// The zones that the globals name, and the one after the system zone; 0 for none.
    pub fn named(&self, memory: &dyn Memory) -> [u32; 4] {
        [
            self.global(memory, globals::SYS_ZONE),
            self.after_system(memory).map_or(0, |zone| zone.start),
            self.global(memory, globals::APPL_ZONE),
            self.global(memory, globals::THE_ZONE),
        ]
    }

    /// Whether damage at `start` is a real zone's, rather than a sign of a bad argument.
    pub fn is_named_or_met(&self, memory: &dyn Memory, start: u32) -> bool {
        start != 0 && (self.known(start).is_some() || self.named(memory).contains(&start))
    }

    /// The zone at `start`, if one is there and reaches over `address`.
    fn spanning(&self, memory: &dyn Memory, start: u32, address: u32) -> Option<Bounds> {
        let start = Some(start).filter(|&start| start != 0 && start <= address)?;
        Bounds::read(memory, start, self.globals.mode).ok().filter(|zone| zone.spans(address))
    }

    /// The globals come first: a zone that was only met may since have been built over.
    fn outermost(&self, memory: &dyn Memory, address: u32) -> Option<Bounds> {
        let named = self
            .named(memory)
            .into_iter()
            .filter_map(|start| self.spanning(memory, start, address));
        named.min_by_key(|zone| zone.start).or_else(|| {
            let mut met = self.live_in(memory, 0, address.saturating_add(1));
            met.find_map(|known| self.spanning(memory, known.bounds().start, address))
        })
    }

    /// The next zone inside `outer` that reaches over `address`, which is in `block`.
    fn inner(&self, memory: &dyn Memory, (outer, block): Level, address: u32) -> Option<Bounds> {
        let is_in_block = |zone: Bounds| {
            block.map_or(true, |block| {
                !block.is_free() && block.at < zone.start && zone.end() <= block.end()
            })
        };
        let at_start = block.ok().and_then(|block| outer.zone_in(memory, block, self.globals.mode));
        let named =
            [globals::APPL_ZONE, globals::THE_ZONE].map(|global| self.global(memory, global));
        let named = named.into_iter().filter(|&start| start > outer.start);
        let met =
            self.live_in(memory, outer.start + 1, address.saturating_add(1)).find_map(|known| {
                let zone = self.spanning(memory, known.bounds().start, address)?;
                (is_in_block(zone) || known.footing.squats_in == outer.start).then_some(zone)
            });
        let named = named.filter_map(|start| self.spanning(memory, start, address));
        let at_start = at_start.filter(|zone| zone.spans(address));
        named.chain(met).chain(at_start).min_by_key(|zone| zone.start)
    }

    /// The block that holds `address`, which is in one of the zone's.
    pub fn block_in(&self, memory: &dyn Memory, zone: Bounds, address: u32) -> Result<Block> {
        self.ask(zone, |zone| zone.block_at(memory, address))?
            .ok_or(Error::BadPtr(Ptr::new(address)))
    }

    /// Each zone from `root` inwards that reaches over `address`, with its block there. The last
    /// has none if the address is in its header or trailer.
    fn levels(
        &self,
        memory: &dyn Memory,
        root: Option<Bounds>,
        address: u32,
    ) -> impl Iterator<Item = (Bounds, Option<Result<Block>>)> {
        let level = move |zone: Bounds| {
            (zone, zone.holds(address).then(|| self.block_in(memory, zone, address)))
        };
        let next = move |&(zone, block): &(Bounds, Option<Result<Block>>)| {
            self.inner(memory, (zone, block?), address).map(level)
        };
        core::iter::successors(root.map(level), next).take(MAX_NESTING)
    }

    /// The innermost zone that reaches over `address`, and its block there.
    pub fn around(
        &self,
        memory: &dyn Memory,
        address: u32,
    ) -> Option<(Bounds, Option<Result<Block>>)> {
        // The recent zone may have been built over too, so only a block in use counts there.
        let recent = self.spanning(memory, self.recent.bounds.start, address);
        let likely = self.levels(memory, recent, address).last();
        let likely =
            likely.filter(|(_, block)| matches!(block, Some(Ok(block)) if !block.is_free()));
        likely.or_else(|| self.levels(memory, self.outermost(memory, address), address).last())
    }

    /// Where `zone` lies among the others.
    pub fn footing(&self, memory: &dyn Memory, zone: Bounds) -> Footing {
        // The byte before it is in the same blocks, and not in the zone itself.
        let address = zone.start - 1;
        let root = self.outermost(memory, address);
        let known = root
            .and_then(|root| self.known(root.start))
            .filter(|known| known.is_still_held(memory));
        let mut footing = known.map(|known| known.footing.clone()).unwrap_or_default();
        footing.squats_in = 0;
        for (outer, block) in self.levels(memory, root, address) {
            match block {
                _ if !outer.holds(zone.start) => {}
                Some(Ok(block)) if !block.is_free() && zone.end() <= block.end() => {
                    footing.holders.push((outer, block));
                    footing.squats_in = 0;
                }
                Some(Ok(_)) => footing.squats_in = outer.start,
                // A parent too damaged to walk says nothing against its child.
                _ => {}
            }
        }
        footing
    }
}

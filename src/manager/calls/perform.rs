//! From a [`Call`] to the allocator of its zone, and from the result to `MemErr`.

use super::copying::Source;
use super::target::Target;
use crate::error::{Error, Result, check_size};
use crate::heap::{GrowGlobals, Step, Stop, Subject};
use crate::layout::zone_header::{GZ_PROC, InitParams};
use crate::layout::{HandleState, globals};
use crate::zone::Guest;

use crate::manager::zones::Referent;
use crate::manager::{Call, Caller, Debugging, Invocation, MemoryManager, Progress, Reply};
use crate::memory::Handle;

impl MemoryManager {
    /// Makes a call, as far as its end or a callback that `caller` has to run.
    #[inline(never)]
    pub(crate) fn start(
        &mut self,
        memory: &mut dyn Guest,
        invocation: Invocation,
        caller: Caller,
    ) -> Progress {
        self.owes_scramble = self.debugging.contains(Debugging::SCRAMBLE)
            && invocation.call.signature().may_move_blocks
            && !invocation.is_still;
        self.context.is_still = invocation.is_still;
        self.context.grow_globals = GrowGlobals::default();
        if !self.context.waiting.is_empty() {
            self.context.load_grow_globals(memory);
        }
        let step = match self.check_if_debugging(memory) {
            Ok(()) => self.perform(memory, invocation),
            Err(error) => Err(error.into()),
        };
        self.context.is_still = false;
        match step {
            Ok(reply) => self.conclude(memory, invocation, caller, Ok(reply)),
            Err(Stop::Failed(error)) => self.conclude(memory, invocation, caller, Err(error)),
            Err(Stop::Callback) => self.start_waiting(memory, invocation, caller),
        }
    }

    /// Ends a call, setting `MemErr` as this ROM would.
    #[inline]
    pub(crate) fn conclude(
        &mut self,
        memory: &mut dyn Guest,
        invocation: Invocation,
        caller: Caller,
        result: Result<Reply>,
    ) -> Progress {
        let result = result.map_err(|error| self.zones().recent.blame(memory, error));
        if !self.context.displaced.is_empty() {
            self.drop_displaced(memory);
        }
        if !self.partitions.temporaries.earlier.is_empty() {
            self.note_changed_temporaries(invocation.call);
        }
        let mut code = self.note(&result);
        if let Err(error) = result {
            let is_on = |handle: Handle| {
                error.address().is_some_and(|at| at.address() == self.strip(handle.address()))
            };
            match invocation.call {
                Call::HGetState(handle) | Call::ChangeState { handle, .. }
                    if self.family.flags_ignore_nil && self.strip(handle.address()) == 0 =>
                {
                    return Progress::Returned(Ok(Reply::default()));
                }
                // The ROM ends by restoring the source's flags, and `MemErr` has the result of that.
                Call::HandToHand(from) | Call::HandAndHand { from, .. }
                    if !self.family.copies_set_mem_err && !is_on(from) && !error.is_damage() =>
                {
                    code = 0;
                }
                _ => {}
            }
        }
        if !invocation.is_quiet && (self.family.has_mem_err || !caller.is_trap()) {
            self.set_mem_err(memory, code);
        }
        Progress::Returned(result)
    }

    /// Runs a call from the top until it ends or needs a callback.
    pub(crate) fn perform(
        &mut self,
        memory: &mut dyn Guest,
        invocation: Invocation,
    ) -> Step<Reply> {
        let (choice, mode) = (invocation.zone, self.mode());
        let chosen = Target::Zone(choice);
        macro_rules! on {
            ($target:expr, $call:ident($($argument:expr),*)) => {
                self.in_zone(memory, $target,  |zone, memory, context| zone.$call(memory, context $(, $argument)*))?
            };
        }
        macro_rules! plain {
            ($address:expr) => {
                mode.strip($address.address())
            };
        }
        Ok(match invocation.call {
            Call::NewHandle { size, clear } => {
                check_size(size)?;
                let handle = self.in_zone(memory, chosen, |zone, memory, context| {
                    memory.new_handle(zone, context, size, clear)
                })?;
                self.partitions.note_new(handle, choice).into()
            }
            Call::NewEmptyHandle => {
                let handle = on!(chosen, new_empty_handle());
                self.partitions.note_new(handle, choice).into()
            }
            Call::DisposeHandle(handle) => self.dispose(memory, plain!(handle))?.into(),
            Call::GetHandleSize(handle) => {
                self.use_handle(memory, handle.address())?.0.size().into()
            }
            Call::SetHandleSize(handle, size) => {
                self.resize_handle(memory, plain!(handle), size)?.into()
            }
            Call::ReallocateHandle(handle, size) | Call::ReallocateHandleClear(handle, size) => {
                check_size(size)?;
                let clear = matches!(invocation.call, Call::ReallocateHandleClear(..));
                on!(Target::Handle(plain!(handle)), reallocate_handle(plain!(handle), size, clear))
                    .into()
            }
            Call::EmptyHandle(handle) => self.empty(memory, plain!(handle))?.into(),
            Call::GiveBlock { from, to } => {
                let home = self.zone_of(memory, Target::Handle(plain!(to)))?;
                if self.zone_of(memory, Target::Block(plain!(from)))? != home {
                    return Err(Error::OtherZone(to).into());
                }
                self.give_block_in(memory, home, plain!(from), plain!(to))?.into()
            }
            Call::AttachBlock { block, to } => {
                let home = self.zone_of(memory, Target::Handle(plain!(to)))?;
                if self.zone_of(memory, Target::Ptr(plain!(block)))? != home {
                    return Err(Error::OtherZone(to).into());
                }
                on!(Target::Ptr(plain!(block)), attach_block(plain!(block), plain!(to))).into()
            }
            Call::DetachBlock(handle) => {
                on!(Target::Block(plain!(handle)), detach_block(plain!(handle))).into()
            }
            Call::DisposeBlock(ptr) => {
                if let Ok(handle) = self.recover(memory, choice, ptr) {
                    on!(Target::Block(handle), detach_block(handle));
                }
                self.dispose_pointer(memory, plain!(ptr))?.into()
            }
            Call::HLockHi(handle) => {
                match self.perform(memory, Call::MoveHHi(handle).into()) {
                    // These cannot move, and can be locked.
                    Ok(_)
                    | Err(Stop::Failed(
                        Error::MoveLocked(_)
                        | Error::ReadOnly(_)
                        | Error::BadHandle(_)
                        | Error::NilHandle(_),
                    )) => {}
                    failed => return failed,
                }
                self.perform(memory, Call::set_flags(handle, HandleState::LOCKED).into())?
            }
            Call::RecoverHandle(ptr) => self.recover(memory, choice, ptr)?.into(),
            Call::HandleZone(handle) => self.zone_address_of(memory, plain!(handle))?.into(),
            Call::MoveHHi(handle) => {
                if self.use_handle(memory, handle.address())?.0.live.state.is_locked() {
                    return Err(Error::MoveLocked(Handle::new(plain!(handle))).into());
                }
                on!(Target::Handle(plain!(handle)), move_h_hi(plain!(handle))).into()
            }
            Call::HGetState(handle) => {
                u32::from(self.use_handle(memory, handle.address())?.0.live.state.bits()).into()
            }
            Call::ChangeState { handle, clear, set } => {
                let (header, key) = self.use_handle(memory, handle.address())?;
                let state = header.live.state.difference(clear) | set;
                match key {
                    Some(key) => {
                        self.zones.get_mut().allocator(key).set_state(memory, header, state)?.into()
                    }
                    None => header.write_state(memory, state)?.into(),
                }
            }

            Call::NewPtr { size, clear } => {
                check_size(size)?;
                self.in_zone(memory, chosen, |zone, memory, context| {
                    memory.new_ptr(zone, context, size, clear)
                })?
                .into()
            }
            Call::DisposePtr(ptr) => self.dispose_pointer(memory, plain!(ptr))?.into(),
            Call::GetPtrSize(ptr) => {
                let (zone, block) = self.zones().pointer(memory, plain!(ptr))?;
                block.logical_size(zone.mode).into()
            }
            Call::SetPtrSize(ptr, size) => {
                on!(Target::Ptr(plain!(ptr)), resize(Subject::Ptr(plain!(ptr)), 0, size)).into()
            }
            Call::PtrZone(ptr) => self.zones().pointer(memory, plain!(ptr))?.0.start.into(),

            Call::FreeMem => {
                self.in_zone(memory, chosen, |zone, memory, _| Ok(zone.free_mem(memory)?))?.into()
            }
            Call::MaxMem => {
                Reply { value: on!(chosen, max_mem()), second: self.room_to_grow(memory, choice) }
            }
            Call::MaxBlock => {
                let margin = self.family.max_block_margin;
                on!(chosen, max_block(margin)).into()
            }
            Call::PurgeSpace => {
                let space = on!(chosen, purge_space());
                Reply { value: space.total, second: space.contiguous }
            }
            Call::CompactMem(size) => on!(chosen, compact_mem(size)).into(),
            Call::PurgeMem(size) => on!(chosen, purge_mem(size)).into(),
            Call::ReserveMem(size) => on!(chosen, reserve_mem(size)).into(),
            Call::MoreMasters => on!(chosen, more_masters(None)).into(),
            Call::MoreMasterPointers(count) => {
                on!(chosen, more_masters(Some(count).filter(|&count| count > 0))).into()
            }

            Call::BlockMove { from, to, len, is_data: true } => {
                self.copy_data(memory, from.address(), to.address(), len).map(drop)?.into()
            }
            Call::BlockMove { from, to, len, .. } => {
                self.copy_code(memory, from.address(), to.address(), len)?.into()
            }
            Call::BlockZero { to, len } => self.zero(memory, to, len)?.into(),
            Call::PtrToHand { from, len } => {
                self.copy_to_new(memory, choice, Source::Ptr(from.address(), len))?.into()
            }
            Call::HandToHand(from) => {
                self.copy_to_new(memory, choice, Source::Handle(from.address()))?.into()
            }
            Call::PtrToXHand { from, to, len } => {
                self.paste(memory, Source::Ptr(from.address(), len), plain!(to), false)?.into()
            }
            Call::PtrAndHand { from, to, len } => {
                self.paste(memory, Source::Ptr(from.address(), len), plain!(to), true)?.into()
            }
            Call::HandAndHand { from, to } => {
                self.paste(memory, Source::Handle(from.address()), plain!(to), true)?.into()
            }
            Call::Munger { handle, offset, find, replace } => {
                self.munge(memory, plain!(handle), offset, find, replace)?.into()
            }

            Call::InitZone { start, limit, more_masters, grow_zone } => {
                let (start, limit, grow_zone) =
                    (start.address(), limit.address(), grow_zone.address());
                self.make_zone(
                    memory,
                    InitParams { start, limit, more_masters, grow_zone },
                    !invocation.is_quiet,
                )?
                .into()
            }
            Call::GetZone => self.globals.raw(memory, globals::THE_ZONE)?.into(),
            Call::SetZone(zone) => {
                self.globals.set(memory, globals::THE_ZONE, zone.address())?.into()
            }
            Call::SetGrowZone(routine) => {
                self.set_routine(memory, choice, GZ_PROC, routine.address()).map(drop)?.into()
            }
            Call::InitApplZone => self.start_application_zone(memory, None)?.into(),
            Call::SetApplBase(start) => {
                self.start_application_zone(memory, Some(plain!(start)))?.into()
            }
            Call::SetApplLimit(limit) => self.limit_application_zone(memory, plain!(limit))?.into(),
            Call::MaxApplZone => self.maximise_application_zone(memory)?.into(),
            Call::StackSpace => self.measure_stack(memory)?.into(),
        })
    }

    fn zone_address_of(&mut self, memory: &mut dyn Guest, handle: u32) -> Step<u32> {
        let zones = self.zones.get_mut();
        Ok(match zones.referent(memory, handle)? {
            Referent::Master(key) => {
                zones.allocator(key).header(memory, handle).map(|_| zones.bounds(key).start)?
            }
            Referent::Fake(key, _) => zones.bounds(key).start,
            Referent::Nil => self.globals.raw(memory, globals::THE_ZONE)?,
        })
    }
}

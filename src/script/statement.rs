//! What a line of a script means.

use crate::manager::Debugging;
use crate::options::Options;

/// How far below the top of RAM the stack pointer is.
pub(super) const STACK_GAP: u32 = 0x1000;

#[derive(Debug)]
pub(super) enum Statement {
    Machine(Machine),
    Act(Action),
    Peek(Value, u32),
    Heap(Value),
    Digest(Value),
    /// Queues what a callback will do. `and` continues the one queued last.
    Queue(Option<Routine>, Action),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Routine {
    GrowZone,
    PurgeWarning,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Machine {
    pub options: Options,
    pub ram: u32,
    pub ready: bool,
    pub debugging: Debugging,
}

/// Something that the guest does, at the top level or in a callback.
#[derive(Clone, Debug)]
pub(super) enum Action {
    Call(Call),
    Poke(Value, Box<[u8]>),
    Map(u32, u32),
    Return(u32),
    Abandon,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Call {
    /// The name that the result is bound to.
    pub binds: Option<u32>,
    /// A trap made first with the same registers, as `HLockHi` does.
    pub prelude: Option<u16>,
    pub word: u16,
    /// D0, A0, A1 and the stack pointer.
    pub registers: [Option<Value>; 4],
}

/// A number or an address: `base`, followed through a master pointer if `deref`, plus `offset`.
#[derive(Clone, Copy, Debug)]
pub(super) struct Value {
    pub base: Base,
    pub deref: bool,
    pub offset: u32,
}

#[derive(Clone, Copy, Debug)]
pub(super) enum Base {
    Number(u32),
    /// Names are numbered in order of first binding.
    Name(u32),
    /// The value of a low-memory global.
    Global(u32),
}

//! What a line of a script means.

use super::signatures::Signature;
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
    /// Whether the host has hooks, which get the callbacks that the guest would.
    pub is_hooked: bool,
    pub temporary_zone: u32,
}

/// Something that the guest does, at the top level or in a callback.
#[derive(Clone, Debug)]
pub(super) enum Action {
    Call(Call),
    Poke(Value, Vec<Data>),
    Map(u32, u32),
    Return(u32),
    Abandon,
}

/// One item of a `poke`.
#[derive(Clone, Debug)]
pub(super) enum Data {
    Bytes(Box<[u8]>),
    Long(Value),
}

#[derive(Clone, Debug)]
pub(super) struct Call {
    /// The name that the result is bound to.
    pub binds: Option<Name>,
    /// A trap made first with the same registers, as `HLockHi` does.
    pub prelude: Option<u16>,
    pub word: u16,
    /// D0, A0, A1 and the stack pointer.
    pub registers: [Option<Value>; 4],
    /// Arguments that were given by name, which the player puts on the stack, in the routine's order.
    pub named: Option<(&'static Signature, Vec<Option<Value>>)>,
}

/// With its `@`, in lower case.
pub(super) type Name = Box<str>;

/// A number or an address: `base`, followed through a master pointer if `deref`, plus `offset`.
#[derive(Clone, Debug)]
pub(super) struct Value {
    pub base: Base,
    pub deref: bool,
    pub offset: u32,
}

#[derive(Clone, Debug)]
pub(super) enum Base {
    Number(u32),
    Name(Name),
    /// The value of a low-memory global.
    Global(u32),
    /// The address of one.
    GlobalAddress(u32),
}

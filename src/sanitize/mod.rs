//! Finding a guest's heap bugs: the instruction, the allocation and the cause.
//!
//! A [`Sanitizer`] stands where the manager did. The host shows it the CPU before each instruction,
//! and tells it of each data access. `docs/sanitizer.md` has a whole host, and what it cannot see.
//!
//! ```
//! use maczone::sanitize::{Kind, Level, Sanitizer};
//! use maczone::trap::{Registers, TrapServer, words};
//! use maczone::{MacBuilder, Options};
//!
//! let mut ram = vec![0; 1 << 20];
//! let manager = MacBuilder::new(1 << 20).build(&mut ram, Options::new())?;
//! let mut sanitizer = Sanitizer::new(manager, Level::Plain);
//! let mut registers = Registers::new(13, 0, 0, 0);
//! sanitizer.in_host("NewWindow");
//! let _ = sanitizer.trap(&mut ram, words::NEW_PTR, &mut registers);
//! sanitizer.in_host("SetWTitle");
//! sanitizer.access(&ram, registers.a0, 14, true);
//! assert_eq!(sanitizer.findings()[0].kind, Kind::Overrun);
//! # Ok::<(), maczone::Error>(())
//! ```

mod accesses;
mod calls;
mod finding;
mod history;
mod stack;
mod strict;

use alloc::format;
use alloc::vec::Vec;
use core::ops::Range;

use self::accesses::{Access, Alert, Doubt, NilSource};
use self::calls::Running;
use self::finding::Report;
pub use self::finding::{Finding, Frame, Kind, MAX_FINDINGS, Scope};
use self::history::History;
use self::stack::{Names, Site, Stack};
use self::strict::Quarantine;
use crate::inspect::{Catalog, Roots, find_zones};
use crate::layout::Mode;
use crate::manager::MemoryManager;
use crate::memory::{Memory, Ptr, ReadOnly};
use crate::trap::{Cpu, Outcome, Registers, TrapServer};

/// How hard the sanitizer looks.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Level {
    /// It changes no address, result or callback, so a bug stays where it was seen.
    Plain,
    /// It moves every block that a call may move, and holds freed memory and master pointers back
    /// from reuse until a request needs them.
    Strict,
}

/// A manager, or something around one, whose guest is watched.
#[derive(Debug)]
pub struct Sanitizer<S = MemoryManager> {
    server: S,
    level: Level,
    mode: Mode,
    site: Site,
    names: Names,
    history: History,
    quarantine: Quarantine,
    report: Report,
    running: Vec<Running>,
    doubts: Vec<Doubt>,
    alert: Option<Alert>,
    /// With the number of the call before it.
    nil_source: Option<(NilSource, u64)>,
    calls: u64,
    /// The instruction that last touched a block's last byte, and that block's end.
    edge: (u32, u32),
    /// The part of the heap that the stack has run over.
    overflow: Range<u32>,
    /// Whether the access being judged is a trap's, and not an instruction's.
    is_in_call: bool,
    /// Whether the guest has looked at `hFstFree` since the last call, and may be following it.
    reads_free_list: bool,
    is_damaged: bool,
}

impl<S: TrapServer> Sanitizer<S> {
    /// Starts watching, at any time between calls. Blocks from before have no `allocated`, and are
    /// never called leaks.
    pub fn new(mut server: S, level: Level) -> Self {
        Self {
            mode: server.manager().mode(),
            server,
            level,
            site: Site::default(),
            names: Names::default(),
            history: History::default(),
            quarantine: Quarantine::default(),
            report: Report::default(),
            running: Vec::new(),
            doubts: Vec::new(),
            alert: None,
            nil_source: None,
            calls: 0,
            edge: (0, 0),
            overflow: 0..0,
            is_in_call: false,
            reads_free_list: false,
            is_damaged: false,
        }
    }

    /// Shows it the CPU, before an instruction. The accesses and the trap that follow are that instruction's.
    #[inline]
    pub fn before_instruction<C: Cpu + ?Sized>(&mut self, cpu: &C) {
        (self.site.pc, self.site.a) =
            (cpu.pc(), core::array::from_fn(|number| cpu.register(8 + number)));
        if self.site.label.is_some() {
            self.site.label = None;
        }
    }

    /// Says that the accesses and traps that follow are the host's own, with `label` for their place.
    pub fn in_host(&mut self, label: &str) {
        self.site.label = Some(label.into());
    }

    /// Whether [`access`](Self::access) would do anything, for a host that needs time to show the CPU.
    #[inline]
    pub fn wants(&self, address: u32, len: u32) -> bool {
        self.alert.is_some() || !self.history.is_harmless(self.mode.strip(address), len)
    }

    /// Tells it of a data access, just before or after it is made. Leave out instruction fetches.
    #[inline]
    pub fn access<M: Memory + ?Sized>(
        &mut self,
        memory: &M,
        address: u32,
        len: u32,
        is_write: bool,
    ) {
        if self.wants(address, len) {
            self.judge(
                &ReadOnly(memory),
                Access { address: self.mode.strip(address), len, is_write },
            );
        }
    }

    /// Drops the findings from now on that are of `kind`, or of any, in `scope`.
    pub fn suppress(&mut self, kind: Option<Kind>, scope: Scope) {
        self.report.suppressions.push((kind, scope));
    }

    /// Judges the accesses that were waiting for the next call, and gives back what is held. Call it
    /// when the guest has stopped, for whatever reason.
    pub fn finish<M: Memory + ?Sized>(&mut self, mut memory: &mut M) {
        self.settle_doubts(&memory);
        self.release_all(&mut memory);
    }

    /// [Finishes](Self::finish), and reports the blocks that nothing refers to: not low memory, the A5
    /// world, the stack above `stack_pointer`, nor any block that those lead to.
    pub fn find_leaks<M: Memory + ?Sized>(&mut self, memory: &mut M, stack_pointer: Ptr) {
        self.finish(memory);
        let memory: &dyn Memory = &ReadOnly(memory);
        if self.server.manager().check(memory).is_err() {
            return;
        }
        let (catalog, end) = (
            Catalog::new(memory, &find_zones(memory)),
            self.server.manager().top_mem(memory).map_or(0, u32::from),
        );
        let end = if end > 0 && memory.read_u8(end - 1).is_ok() { end } else { 0 };
        for (_, block) in
            catalog.leaks(memory, &Roots::new(memory, &catalog, end, Some(stack_pointer)))
        {
            let allocated =
                self.history.allocated(block.handle.map_or(block.data.address(), u32::from));
            if !allocated.is_empty() {
                let message = format!("nothing refers to a block of {} bytes", block.logical_size);
                self.report.add(
                    Kind::Leak,
                    message,
                    [Stack::default(), allocated, Stack::default()],
                );
            }
        }
    }

    /// What it has found, in order. Repeats are counted in the first.
    pub fn findings(&self) -> &[Finding] {
        &self.report.findings
    }

    /// What was passed to [`new`](Self::new).
    pub fn server_mut(&mut self) -> &mut S {
        &mut self.server
    }

    /// Gives that back. [Finish](Self::finish) first.
    pub fn into_server(self) -> S {
        self.server
    }

    fn stack(&mut self, memory: &dyn Memory) -> Stack {
        self.names.stack(memory, self.mode, &self.site)
    }
}

impl<S: TrapServer> TrapServer for Sanitizer<S> {
    fn trap<M: Memory + ?Sized>(
        &mut self,
        mut memory: &mut M,
        word: u16,
        registers: &mut Registers,
    ) -> Outcome {
        self.begin(&mut memory, word, registers)
    }

    fn resume<M: Memory + ?Sized>(
        &mut self,
        mut memory: &mut M,
        result: u32,
        registers: &mut Registers,
    ) -> Outcome {
        self.settle_doubts(&memory);
        self.go_on(&mut memory, registers, |server, memory, registers| {
            server.resume(memory, result, registers)
        })
    }

    fn abandon<M: Memory + ?Sized>(&mut self, mut memory: &mut M) -> bool {
        let is_abandoned = self.server.abandon(&mut memory as &mut dyn Memory);
        let depth = self.server.manager().suspended_calls();
        self.running.retain(|running| running.depth < depth);
        is_abandoned
    }

    fn manager(&mut self) -> &mut MemoryManager {
        self.server.manager()
    }
}

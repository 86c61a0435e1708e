//! What the sanitizer reports.

use alloc::string::String;
use alloc::sync::Arc;
use alloc::vec::Vec;
use core::fmt;
use core::ops::Range;

use super::stack::Stack;

/// How many different findings are kept.
pub const MAX_FINDINGS: usize = 1000;

/// A kind of bug.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Kind {
    /// A block that was disposed of is used, through its pointer or its handle.
    UseAfterDispose,
    /// A block that has moved or been purged is used where it was, or an empty handle is followed.
    StalePointer,
    /// An access goes past the end of a block.
    Overrun,
    /// Nil is followed.
    Nil,
    /// A block is disposed of again.
    DoubleDispose,
    /// A block is disposed of with the wrong call, or is a resource.
    WrongDispose,
    /// A request failed though enough was free, because a fixed block was in the way.
    Fragmentation,
    /// The stack has run into the heap.
    StackOverflow,
    /// At the end, nothing refers to a block.
    Leak,
}

impl Kind {
    /// Every kind.
    pub const ALL: &[Self] = &[
        Self::UseAfterDispose,
        Self::StalePointer,
        Self::Overrun,
        Self::Nil,
        Self::DoubleDispose,
        Self::WrongDispose,
        Self::Fragmentation,
        Self::StackOverflow,
        Self::Leak,
    ];

    /// Its name in reports.
    pub const fn name(self) -> &'static str {
        match self {
            Self::UseAfterDispose => "use-after-dispose",
            Self::StalePointer => "stale-pointer",
            Self::Overrun => "overrun",
            Self::Nil => "nil",
            Self::DoubleDispose => "double-dispose",
            Self::WrongDispose => "wrong-dispose",
            Self::Fragmentation => "fragmentation",
            Self::StackOverflow => "stack-overflow",
            Self::Leak => "leak",
        }
    }
}

/// A place in the guest's code, or in the host's.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Frame {
    /// The instruction or trap word, and in outer frames the return address. `None` in the host.
    pub pc: Option<u32>,
    /// The routine's MacsBug name, or the host's label.
    pub routine: Option<Arc<str>>,
}

impl fmt::Display for Frame {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let routine = self.routine.as_deref().unwrap_or("?");
        self.pc.map_or(Ok(()), |pc| write!(f, "${pc:08X} "))?;
        routine.chars().try_for_each(|c| {
            if c.is_control() { write!(f, "{}", c.escape_default()) } else { write!(f, "{c}") }
        })
    }
}

/// A bug. Each stack has its innermost frame first, and is empty if it does not apply or is not known.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Finding {
    /// Which kind.
    pub kind: Kind,
    /// How often it happened; for a leak, how many blocks there are.
    pub count: u64,
    /// What happened the first time, with the block's size and the offset.
    pub message: String,
    /// The access or the call. For [`Kind::Fragmentation`], the lock.
    pub at: Arc<[Frame]>,
    /// The call that allocated the block, or failed to.
    pub allocated: Arc<[Frame]>,
    /// The call that disposed of it, moved it or purged it; or the request that it was in the way of.
    pub cause: Arc<[Frame]>,
}

impl fmt::Display for Finding {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}: {}", self.kind.name(), self.message)?;
        if self.count > 1 {
            write!(f, " ({} times)", self.count)?;
        }
        let titles = match self.kind {
            Kind::Fragmentation => ["fixed at", "allocated at", "requested at"],
            Kind::Nil => ["at", "requested at", ""],
            Kind::StalePointer => ["at", "allocated at", "lost at"],
            _ => ["at", "allocated at", "disposed at"],
        };
        for (title, stack) in titles.iter().zip([&self.at, &self.allocated, &self.cause]) {
            for (index, frame) in stack.iter().enumerate() {
                write!(f, "\n  {:>12} {frame}", if index == 0 { title } else { "from" })?;
            }
        }
        Ok(())
    }
}

/// Where findings are [suppressed](super::Sanitizer::suppress): any frame of `at` counts, or for a
/// leak, of `allocated`.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Scope {
    /// Anywhere.
    Everywhere,
    /// In the routine, or under the host's label, of this name.
    Routine(String),
    /// In the code at these addresses.
    Code(Range<u32>),
}

#[derive(Debug, Default)]
pub(super) struct Report {
    pub findings: Vec<Finding>,
    pub suppressions: Vec<(Option<Kind>, Scope)>,
}

impl Report {
    pub fn add(&mut self, kind: Kind, message: String, [at, allocated, cause]: [Stack; 3]) {
        let place = if at.is_empty() { &allocated } else { &at };
        let is_in = |scope: &Scope| match scope {
            Scope::Everywhere => true,
            Scope::Routine(name) => {
                place.iter().any(|frame| frame.routine.as_deref() == Some(name))
            }
            Scope::Code(range) => {
                place.iter().any(|frame| frame.pc.is_some_and(|pc| range.contains(&pc)))
            }
        };
        if self
            .suppressions
            .iter()
            .any(|(only, scope)| only.is_none_or(|only| only == kind) && is_in(scope))
        {
            return;
        }
        // Leaks from one `malloc` differ in the routines that called it.
        let callers =
            |stack: &Stack| stack.iter().map(|frame| frame.routine.clone()).collect::<Vec<_>>();
        let is_same_leak = |other: &Stack| {
            other.first() == allocated.first() && callers(other) == callers(&allocated)
        };
        let is_same = |other: &&mut Finding| {
            other.kind == kind
                && other.at.first() == at.first()
                && (!at.is_empty() || is_same_leak(&other.allocated))
        };
        if let Some(earlier) = self.findings.iter_mut().find(is_same) {
            earlier.count += 1;
        } else if self.findings.len() < MAX_FINDINGS {
            self.findings.push(Finding { kind, count: 1, message, at, allocated, cause });
        }
    }
}

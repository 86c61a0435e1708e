//! The text of answers.

use std::fmt::Write;

use crate::error::{Error, Result};
use crate::layout::zone_header::{self, Fields};
use crate::layout::{Bounds, Globals, Mode, globals};
use crate::memory::Memory;
use crate::trap::words::selectors::TEMP_NEW_HANDLE;
use crate::trap::words::{self, without_flags};
use crate::trap::{Callback, Registers, TrapFlags};

/// The answer of a trap whose callback never returned.
pub(super) const ABANDONED: &str = "abandoned";

/// Whether a trap's answer shows A0.
pub(super) fn returns_a0(word: u16) -> bool {
    if words::is_toolbox(word) {
        matches!(without_flags(word), words::HAND_TO_HAND | words::PTR_TO_HAND)
    } else {
        word & TrapFlags::RETURNS_A0.bits() != 0
    }
}

/// The result of a Pascal function that was entered with its stack pointer at `sp_before`.
pub(super) fn stack_result<M: Memory + ?Sized>(
    memory: &M,
    mode: Mode,
    sp_before: u32,
    after: &Registers,
) -> Option<u32> {
    let is_procedure = after.sp.wrapping_sub(sp_before) == 10
        && memory.read_u16(mode.strip(sp_before)) != Ok(TEMP_NEW_HANDLE);
    (after.sp != sp_before && !is_procedure).then(|| memory.read_u32(mode.strip(after.sp)).ok())?
}

pub(super) fn trap<M: Memory + ?Sized>(
    memory: &M,
    globals: Globals,
    word: u16,
    sp_before: u32,
    after: &Registers,
) -> String {
    let mut answer = format!("d0={:x}", after.d0);
    if returns_a0(word) {
        answer += &format!(" a0={:x}", after.a0);
    }
    if let Some(result) = stack_result(memory, globals.mode, sp_before, after) {
        answer += &format!(" result={result:x}");
    }
    answer
        + &format!(
            " err={}",
            memory.read_u16(globals.at(globals::MEM_ERR)).unwrap_or(0).cast_signed()
        )
}

pub(super) fn callback(callback: Callback) -> String {
    match callback {
        Callback::GrowZone { needed, root, .. } => format!("grow {needed:x} root={root:x}"),
        Callback::PurgeWarning { handle, .. } => format!("purge {handle:x}"),
    }
}

pub(super) fn hex(bytes: &[u8]) -> String {
    let digit = |nibble: u8| char::from(b"0123456789abcdef"[usize::from(nibble)]);
    bytes.iter().flat_map(|byte| [digit(byte >> 4), digit(byte & 15)]).collect()
}

/// The header's fields and every block. A walk that cannot go on ends with `damaged@ADDRESS`.
pub(super) fn heap<M: Memory + ?Sized>(memory: &M, mode: Mode, zone: u32) -> String {
    let mut text = String::new();
    if let Err(error) = write_heap(memory, mode, zone, &mut text) {
        let separator = if text.is_empty() { "" } else { " " };
        text += &format!("{separator}damaged@{:x}", error.address().unwrap_or_default());
    }
    text
}

fn write_heap<M: Memory + ?Sized>(
    memory: &M,
    mode: Mode,
    zone: u32,
    text: &mut String,
) -> Result<(), Error> {
    let bounds = Bounds::read_limit(memory, zone, Bounds::format_at(memory, zone, mode), mode)?;
    let Fields { bk_lim, h_fst_free, zcb_free, alloc_ptr } = Fields::read(memory, zone)?;
    let purge_ptr = memory.read_u32(zone + zone_header::PURGE_PTR)?;
    *text = format!(
        "bkLim={bk_lim:x} purgePtr={purge_ptr:x} hFstFree={h_fst_free:x} zcbFree={zcb_free:x} \
         allocPtr={alloc_ptr:x}"
    );
    for block in bounds.walk(memory) {
        let block = block?;
        let (size, correction, handle) = (block.size, block.correction(), bounds.handle_of(block));
        // Writing to a string cannot fail.
        let _ = if block.is_free() {
            write!(text, " F{size:x}")
        } else if block.is_nonrelocatable() {
            write!(text, " N{size:x}-{correction:x}")
        } else {
            let flags = bounds.state_of(memory, block)?.bits();
            write!(text, " R{size:x}-{correction:x}@{handle:x}:{flags:x}")
        };
    }
    Ok(())
}

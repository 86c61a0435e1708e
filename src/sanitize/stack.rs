//! Where the guest is: its chain of A6 frames, and the MacsBug names of their routines.

use alloc::collections::BTreeMap;
use alloc::string::String;
use alloc::sync::Arc;
use alloc::vec::Vec;

use super::Frame;
use crate::layout::Mode;
use crate::memory::Memory;

const MOST_FRAMES: usize = 16;
const LONGEST_ROUTINE: u32 = 16 << 10;
const MOST_NAMES: usize = 1 << 14;
const LINK_A6: u16 = 0x4e56;
const RTD: u16 = 0x4e74;
const RTS: u16 = 0x4e75;
const JMP_A0: u16 = 0x4ed0;

pub(super) type Stack = Arc<[Frame]>;

/// The instruction that is running, and the address registers before it; or a place in the host.
#[derive(Clone, Debug, Default)]
pub(super) struct Site {
    pub pc: u32,
    pub a: [u32; 8],
    pub label: Option<Arc<str>>,
}

#[derive(Debug, Default)]
pub(super) struct Names(BTreeMap<u32, Option<Arc<str>>>);

impl Names {
    pub fn stack(&mut self, memory: &dyn Memory, mode: Mode, site: &Site) -> Stack {
        if site.label.is_some() {
            return Arc::new([Frame { pc: None, routine: site.label.clone() }]);
        }
        let (mut pcs, mut link, mut floor) =
            (Vec::from([site.pc]), mode.strip(site.a[6]), mode.strip(site.a[7]));
        while pcs.len() < MOST_FRAMES
            && link >= floor
            && link.is_multiple_of(2)
            && let (Ok(next), Ok(pc)) =
                (memory.read_u32(link), memory.read_u32(link.wrapping_add(4)))
            && mode.strip(pc) != 0
            && pc.is_multiple_of(2)
            && memory.read_u16(mode.strip(pc)).is_ok()
        {
            pcs.push(pc);
            (floor, link) = (link.saturating_add(8), mode.strip(next));
        }
        if self.0.len() > MOST_NAMES {
            self.0.clear();
        }
        let frame = |pc| Frame {
            pc: Some(pc),
            routine: self.0.entry(pc).or_insert_with(|| name_after(memory, pc)).clone(),
        };
        pcs.into_iter().map(|pc| mode.strip(pc)).map(frame).collect()
    }

    /// Other code may come to be in these bytes.
    pub fn forget(&mut self, start: u32, len: u32) {
        self.0.extract_if(start..start.saturating_add(len), |_, _| true).for_each(drop);
    }
}

fn name_after(memory: &dyn Memory, pc: u32) -> Option<Arc<str>> {
    for at in (pc..pc.checked_add(LONGEST_ROUTINE)?).step_by(2) {
        let end = at
            + match memory.read_u16(at).ok()? {
                RTS | JMP_A0 => 2,
                RTD => 4,
                _ => continue,
            };
        // A routine may return in several places, but no name lies between a return and the next routine.
        if let name @ Some(_) = name_at(memory, end) {
            return name;
        } else if memory.read_u16(end) == Ok(LINK_A6) {
            break;
        }
    }
    None
}

fn name_at(memory: &dyn Memory, at: u32) -> Option<Arc<str>> {
    let [first, second] = memory.read_u16(at).ok()?.to_be_bytes();
    let (skipped, len) = match first {
        0x80 => (2, second),
        0x81..=0x9f => (1, first & 0x7f),
        _ => (0, if second < 0x80 { 8 } else { 16 }),
    };
    let mut bytes = alloc::vec![0; len.into()];
    memory.read_bytes(at.checked_add(skipped)?, &mut bytes).ok()?;
    bytes.iter_mut().take(if skipped == 0 { 2 } else { 0 }).for_each(|byte| *byte &= 0x7f);
    let is_name = bytes.iter().all(|byte| byte.is_ascii_alphanumeric() || b"_%. ".contains(byte));
    let name = String::from_utf8(bytes).ok().filter(|name| is_name && !name.trim().is_empty())?;
    Some(name.trim_end().into())
}

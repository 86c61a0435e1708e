//! Putting together a dump that comes in addressed pieces.

use super::{Dump, Gap, reserve, too_large};

/// Bytes at addresses, in any order, each run with its first line. What lies between them is zeros.
#[derive(Default)]
pub struct Pieces(Vec<(u64, Vec<u8>, usize)>);

impl Pieces {
    /// `line` is 0 in a file that has none.
    pub fn add(&mut self, address: u64, bytes: &[u8], line: usize) -> Result<(), String> {
        if bytes.is_empty() {
            return Ok(());
        }
        let mut run = match self
            .0
            .pop_if(|(start, run, _)| start.checked_add(run.len() as u64) == Some(address))
        {
            Some(last) => last,
            None => (address, Vec::new(), line),
        };
        reserve(&mut run.1, bytes.len()).and(reserve(&mut self.0, 1))?;
        run.1.extend_from_slice(bytes);
        self.0.push(run);
        Ok(())
    }

    pub fn join(mut self, limit: u64) -> Result<Dump, String> {
        self.0.sort_unstable_by_key(|&(start, _, line)| (start, line));
        let first = self.0.first().ok_or("the file has no bytes of memory in it")?.0;
        let ends =
            self.0.iter().map(|(start, run, _)| (start - first).saturating_add(run.len() as u64));
        let len = ends.max().filter(|&len| len <= limit).ok_or_else(|| too_large(limit))?;
        let (mut bytes, mut gaps) = (Vec::new(), Vec::new());
        reserve(&mut bytes, len as usize).and(reserve(&mut gaps, self.0.len()))?;
        for (start, run, line) in self.0 {
            let offsets = bytes.len()..(start - first) as usize;
            if offsets.end < offsets.start {
                return Err(format!("line {line}: the bytes at {start:x} are given twice"));
            }
            bytes.resize(offsets.end, 0);
            bytes.extend(run);
            gaps.extend((!offsets.is_empty() && line > 0).then_some(Gap { offsets, line }));
        }
        Ok(Dump { address: Some(first), bytes, gaps })
    }
}

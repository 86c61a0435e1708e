//! Putting together a dump that comes in addressed pieces.

use super::{Dump, too_large};

/// Bytes at addresses, in any order. What lies between them is zeros.
#[derive(Default)]
pub struct Pieces(Vec<(u64, Vec<u8>)>);

impl Pieces {
    pub fn add(&mut self, address: u64, bytes: &[u8]) {
        match self.0.last_mut() {
            Some((start, run)) if start.checked_add(run.len() as u64) == Some(address) => {
                run.extend(bytes)
            }
            _ => self.0.push((address, bytes.to_vec())),
        }
    }

    pub fn join(mut self, limit: u64) -> Result<Dump, String> {
        self.0.sort_by_key(|&(start, _)| start);
        let first = self.0.first().ok_or("the file has no bytes of memory in it")?.0;
        let ends =
            self.0.iter().map(|(start, run)| (start - first).saturating_add(run.len() as u64));
        let len = ends.max().filter(|&len| len <= limit).ok_or_else(|| too_large(limit))?;
        let mut bytes = Vec::new();
        bytes
            .try_reserve_exact(len as usize)
            .map_err(|_| "the host has no memory for the image")?;
        for (start, run) in self.0 {
            if start - first < bytes.len() as u64 {
                return Err(format!("the bytes at {start:x} are given twice"));
            }
            bytes.resize((start - first) as usize, 0);
            bytes.extend(run);
        }
        Ok(Dump { address: Some(first), bytes })
    }
}

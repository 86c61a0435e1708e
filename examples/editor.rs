//! The heart of a small text editor, as it was ported from C: a document record, its text, and an
//! undo buffer that may be purged.
//!
//! ```text
//! cargo run --example editor
//! ```

use std::error::Error;
use std::io::{Seek, SeekFrom, Write};

use maczone::toolbox::Toolbox;
use maczone::{Blocks, Field, Handle, record};

record! {
    struct Document { text: Handle, undo: Handle, edits: u16 }
}

fn open(mac: &mut Toolbox, text: &str) -> maczone::Result<Handle> {
    let contents =
        Document { text: mac.new_handle_from(text.as_bytes())?, undo: Handle::NIL, edits: 0 };
    let document = mac.NewHandle(Document::SIZE as i32);
    mac.put(document, 0, contents).map(|()| document)
}

fn replace_all(mac: &mut Toolbox, document: Handle, old: &str, new: &str) -> maczone::Result<()> {
    let Document { text, undo, edits } = mac.get(document, 0)?;
    mac.DisposeHandle(undo);
    let undo = mac.new_handle_from(&mac.to_vec(text)?)?;
    mac.HPurge(undo);
    let mut from = 0;
    while let Some(after) = mac.replace(text, from, old.as_bytes(), new.as_bytes())? {
        from = after;
    }
    mac.put(document, 0, Document { text, undo, edits: edits + 1 })
}

/// False if the old text has been purged.
fn undo(mac: &mut Toolbox, document: Handle) -> maczone::Result<bool> {
    let Document { text, undo, edits } = mac.get(document, 0)?;
    if mac.master_pointer(undo).is_nil() {
        return Ok(false);
    }
    mac.HNoPurge(undo);
    mac.HPurge(text);
    mac.put(document, 0, Document { text: undo, undo: text, edits: edits + 1 }).map(|()| true)
}

fn main() -> Result<(), Box<dyn Error>> {
    let mac = &mut Toolbox::new(1 << 20)?;
    let document = open(mac, "The Lisa is here. Long live the Lisa.")?;
    replace_all(mac, document, "Lisa", "Apple III")?;
    undo(mac, document)?;
    replace_all(mac, document, "Lisa", "Macintosh")?;
    mac.MaxMem(&mut 0);
    let could_undo = undo(mac, document)?;

    let Document { text, edits, .. } = mac.get(document, 0)?;
    let mut file = mac.cursor(text);
    file.seek(SeekFrom::End(0))?;
    write!(file, " ({edits} edits; undo after a purge: {could_undo})")?;
    println!("{}", String::from_utf8_lossy(mac.bytes(text)?));
    Ok(())
}

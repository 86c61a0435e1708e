//! One heap with no Mac around it: blocks move, handles follow, and the zone grows on demand.

use maczone::Zone;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let mut zone = Zone::new(4096)?;
    zone.set_size_limit(1 << 20);

    let scratch = zone.new_handle(1000)?;
    let text = zone.new_handle(5)?;
    zone.bytes_mut(text)?.copy_from_slice(b"hello");
    println!("the text is at {:#x}", zone.master_pointer(text)?);

    zone.dispose_handle(scratch)?;
    let largest = zone.compact_mem(4096)?;
    println!(
        "after compaction it is at {:#x}, and {largest} bytes would fit",
        zone.master_pointer(text)?
    );

    zone.set_handle_size(text, 12)?;
    zone.bytes_mut(text)?[5..].copy_from_slice(b", world");
    println!("it says {:?}", std::str::from_utf8(zone.bytes(text)?)?);

    zone.new_ptr(100_000)?;
    let totals = zone.check()?;
    println!(
        "the zone has grown to {} bytes: {} used, {} free",
        zone.size(),
        totals.used_bytes(),
        totals.free.bytes
    );
    Ok(())
}

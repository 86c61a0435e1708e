//! A cache that the zone empties when it needs the room, and a reserve that the grow-zone function
//! gives up so that a last request can succeed.

use maczone::{Error, Handle, Options, Policy, Result, Zone};

const PICTURE: u32 = 6000;

/// A picture's first byte. The picture is drawn again if it has been purged.
fn look_at(zone: &mut Zone, picture: Handle, shade: u8) -> Result<u8> {
    if zone.master_pointer(picture)?.is_nil() {
        println!("drawing picture {picture:x}");
        zone.reallocate_handle(picture, PICTURE)?;
        zone.bytes_mut(picture)?.fill(shade);
    }
    // Marking it again also counts as a use, and the fast policy purges the least recently used.
    zone.h_purge(picture)?;
    Ok(zone.bytes(picture)?[0])
}

fn main() -> Result<()> {
    let mut zone = Zone::with_options(32 << 10, Options::new().policy(Policy::Fast))?;
    zone.set_purge_warning(|_, picture| println!("  purging picture {picture:x}"))?;

    let mut reserve = Some(zone.new_handle(8 << 10)?);
    zone.set_grow_zone(move |zone, request| {
        let Some(reserve) = reserve.take() else { return false };
        println!("  {} bytes are needed: giving up the reserve", request.needed);
        zone.dispose_handle(reserve).is_ok()
    })?;

    let pictures = (0..5).map(|_| zone.new_empty_handle()).collect::<Result<Vec<_>>>()?;
    for shade in [0, 1, 2, 0, 3, 0, 4, 1] {
        assert_eq!(look_at(&mut zone, pictures[usize::from(shade)], shade)?, shade);
    }

    for document in 1.. {
        match zone.new_handle(10_000) {
            Ok(_) => println!("opened document {document}"),
            Err(Error::MemFull(_)) => break,
            Err(error) => return Err(error),
        }
    }
    println!("out of memory, with {} bytes free", zone.free_mem()?);
    Ok(())
}

//! What the named calls share.

use maczone::trap::Outcome;
use maczone::{Invocation, Ptr, Reply, ZoneChoice};

use crate::instance::{Maczone, Out, enter_with};
use crate::memory::Memory;
use crate::status::{Failure, Status};

/// As a `zone` argument: `TheZone`. Any even address but 0 names the zone there.
pub const MACZONE_ZONE_CURRENT: u32 = 0;
/// `SysZone`.
pub const MACZONE_ZONE_SYSTEM: u32 = 1;
/// Temporary memory. A handle made there goes when the current partition quits.
pub const MACZONE_ZONE_TEMPORARY: u32 = 3;

pub(crate) fn choice(zone: u32) -> ZoneChoice {
    match zone {
        MACZONE_ZONE_CURRENT => ZoneChoice::Current,
        MACZONE_ZONE_SYSTEM => ZoneChoice::System,
        MACZONE_ZONE_TEMPORARY => ZoneChoice::Temporary,
        address => Ptr::new(address).into(),
    }
}

/// Makes a call. Its results are 0 if it fails or is suspended.
pub(crate) unsafe fn call<const N: usize>(
    this: *mut Maczone,
    memory: Memory,
    call: impl Into<Invocation>,
    results: [Out<'_, u32>; N],
) -> Status {
    let call = call.into();
    // SAFETY: the crate's rule.
    unsafe {
        enter_with(this, memory, |state, guest| {
            if results.iter().any(Option::is_none) {
                return Err(Failure::null("a result"));
            }
            let call = if state.is_quiet { call.quiet() } else { call };
            let outcome = state.manager().call(guest, call);
            let reply =
                if let Outcome::Returned(Ok(reply)) = outcome { reply } else { Reply::default() };
            for (out, value) in results.into_iter().flatten().zip([reply.value, reply.second]) {
                out.write(value);
            }
            state.status_of(outcome)
        })
    }
}

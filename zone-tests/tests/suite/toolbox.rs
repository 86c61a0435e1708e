//! The Toolbox spelling.

use std::cell::Cell;
use std::rc::Rc;

use maczone::toolbox::{Toolbox, maxSize, memFullErr, nilHandleErr, noErr};
use maczone::{Handle, Memory, Ptr};

#[test]
fn failures_return_nil_or_zero_and_set_mem_error() {
    let mut mac = Toolbox::new(1 << 20).unwrap();
    assert_eq!((mac.NewHandle(-1), mac.MemError()), (Handle::NIL, memFullErr));
    assert_eq!((mac.GetHandleSize(Handle::NIL), mac.MemError()), (0, nilHandleErr));
    let system = mac.NewPtrSysClear(8);
    assert_eq!((mac.PtrZone(system), mac.MemError()), (mac.SystemZone(), noErr));
    let mut grow = 0;
    assert_eq!(mac.MaxMem(&mut grow), mac.CompactMem(maxSize));
    assert!(grow > 800_000);
}

#[test]
fn text_is_copied_and_munged() {
    let mut mac = Toolbox::new(1 << 20).unwrap();
    let (source, mut text) = (mac.NewPtr(5), Handle::NIL);
    mac.parts().1.write_bytes(source.address(), b"hello").unwrap();
    assert_eq!(mac.PtrToHand(source, &mut text, 5), noErr);
    let mut copy = text;
    assert_eq!((mac.HandToHand(&mut copy), mac.HandAndHand(text, copy)), (noErr, noErr));
    assert_eq!(mac.Munger(copy, 1, source, 2, Ptr::NIL, 0), 5);
    assert_eq!(mac.Munger(copy, 1, source, 4, source, 1), 6);
    let data = mac.master_pointer(copy).address() as usize;
    assert_eq!((mac.GetHandleSize(copy), &mac.parts().1[data..][..7]), (7, &b"helloho"[..]));
    mac.HLockHi(copy);
    assert_eq!(mac.HGetState(copy), i8::MIN);
}

#[test]
fn callbacks_are_written_in_the_same_spelling() {
    let mut mac = Toolbox::new(1 << 20).unwrap();
    let reserve = mac.NewHandle(600_000);
    let warned = Rc::new(Cell::new(Handle::NIL));
    let seen = Rc::clone(&warned);
    mac.SetPurgeProc(move |_, handle| seen.set(handle));
    mac.SetGrowZone(move |mac, _| {
        let freed = if mac.GZSaveHnd() == reserve { 0 } else { mac.GetHandleSize(reserve) };
        mac.EmptyHandle(reserve);
        freed
    });
    assert!(!mac.NewHandle(600_000).is_nil());
    assert_eq!(warned.get(), reserve);
    assert!(mac.NewHandle(600_000).is_nil());
}

#[test]
fn a_huge_mac_works_or_is_an_error() {
    match Toolbox::new(3_000_000_000) {
        Ok(mut mac) => assert!(!mac.NewHandle(1 << 20).is_nil()),
        Err(error) => println!("refused: {error}"),
    }
}

#[test]
#[cfg(target_os = "linux")]
fn a_huge_mac_is_an_error_on_a_host_that_is_short_of_memory() {
    let tests = std::env::current_exe().unwrap();
    let command = format!("ulimit -v 1000000; exec {tests:?} a_huge_mac_works --nocapture");
    crate::command::run("/bin/sh", &["-c", &command], b"").expect_saying(0, &["refused: "]);
}

#[test]
fn a_function_is_never_called_from_within_itself() {
    let (mut mac, calls) =
        (Toolbox::new(1 << 18).unwrap(), std::rc::Rc::new(std::cell::Cell::new(0)));
    let counted = calls.clone();
    mac.SetGrowZone(move |mac, needed| {
        counted.set(counted.get() + 1);
        i32::from(!mac.NewHandle(needed).is_nil())
    });
    assert!(mac.NewHandle(1 << 20).is_nil());
    assert_eq!((calls.get(), mac.InlineGetHandleSize(maczone::Handle::NIL)), (1, -109));
}

#[test]
fn functions_run_for_calls_through_the_parts_or_else_nothing_is_purged() {
    fn purge<M: maczone::Memory>(mut memory: M) -> (bool, maczone::Result<()>) {
        let manager = maczone::MacBuilder::new(1 << 18).build(&mut memory, maczone::Options::new());
        let mut mac = Toolbox::from_parts(manager.unwrap(), memory);
        let [cache, other] = [900, 9].map(|size| mac.NewHandle(size));
        mac.HPurge(cache);
        mac.SetPurgeProc(move |mac, _| mac.DisposeHandle(other));
        let (manager, memory) = mac.parts();
        let result = manager.max_mem(memory).map(drop);
        assert_eq!(mac.master_pointer(cache).is_nil(), result.is_ok());
        (!mac.IsHandleValid(other), result)
    }
    assert_eq!(purge(vec![0; 1 << 18]), (true, Ok(())));
    assert!(matches!(
        purge(zone_tests::bus::Bus::new(1 << 18)),
        (false, Err(maczone::Error::CallbackLimit(_)))
    ));
}

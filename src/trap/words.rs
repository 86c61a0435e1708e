//! The trap words, as compilers emit them.

macro_rules! words {
    ($($constant:ident = $word:literal $name:literal;)*) => {
        $(
            #[doc = concat!("`_", $name, "`")]
            pub const $constant: u16 = $word;
        )*

        /// Every trap word that is ours, with its name.
        pub const ALL: &[(u16, &str)] = &[$(($word, $name)),*];
        #[cfg(feature = "testing")]
        pub(crate) static WORDS: &[u16] = &[$($word),*];
    };
}

words! {
    INIT_ZONE = 0xa019 "InitZone";
    GET_ZONE = 0xa11a "GetZone";
    SET_ZONE = 0xa01b "SetZone";
    FREE_MEM = 0xa01c "FreeMem";
    MAX_MEM = 0xa11d "MaxMem";
    NEW_PTR = 0xa11e "NewPtr";
    DISPOSE_PTR = 0xa01f "DisposePtr";
    SET_PTR_SIZE = 0xa020 "SetPtrSize";
    GET_PTR_SIZE = 0xa021 "GetPtrSize";
    NEW_HANDLE = 0xa122 "NewHandle";
    DISPOSE_HANDLE = 0xa023 "DisposeHandle";
    SET_HANDLE_SIZE = 0xa024 "SetHandleSize";
    GET_HANDLE_SIZE = 0xa025 "GetHandleSize";
    HANDLE_ZONE = 0xa126 "HandleZone";
    REALLOCATE_HANDLE = 0xa027 "ReallocateHandle";
    RECOVER_HANDLE = 0xa128 "RecoverHandle";
    H_LOCK = 0xa029 "HLock";
    H_UNLOCK = 0xa02a "HUnlock";
    EMPTY_HANDLE = 0xa02b "EmptyHandle";
    INIT_APPL_ZONE = 0xa02c "InitApplZone";
    SET_APPL_LIMIT = 0xa02d "SetApplLimit";
    BLOCK_MOVE = 0xa02e "BlockMove";
    BLOCK_MOVE_DATA = 0xa22e "BlockMoveData";
    MORE_MASTERS = 0xa036 "MoreMasters";
    RESERVE_MEM = 0xa040 "ReserveMem";
    PTR_ZONE = 0xa148 "PtrZone";
    H_PURGE = 0xa049 "HPurge";
    H_NO_PURGE = 0xa04a "HNoPurge";
    SET_GROW_ZONE = 0xa04b "SetGrowZone";
    COMPACT_MEM = 0xa04c "CompactMem";
    PURGE_MEM = 0xa04d "PurgeMem";
    STRIP_ADDRESS = 0xa055 "StripAddress";
    SET_APPL_BASE = 0xa057 "SetApplBase";
    MEMORY_DISPATCH = 0xa05c "MemoryDispatch";
    MEMORY_DISPATCH_A0_RESULT = 0xa15c "MemoryDispatchA0Result";
    SWAP_MMU_MODE = 0xa05d "SwapMMUMode";
    MAX_BLOCK = 0xa061 "MaxBlock";
    PURGE_SPACE = 0xa162 "PurgeSpace";
    MAX_APPL_ZONE = 0xa063 "MaxApplZone";
    MOVE_H_HI = 0xa064 "MoveHHi";
    STACK_SPACE = 0xa065 "StackSpace";
    NEW_EMPTY_HANDLE = 0xa166 "NewEmptyHandle";
    H_SET_R_BIT = 0xa067 "HSetRBit";
    H_CLR_R_BIT = 0xa068 "HClrRBit";
    H_GET_STATE = 0xa069 "HGetState";
    H_SET_STATE = 0xa06a "HSetState";
    TRANSLATE_24_TO_32 = 0xa091 "Translate24To32";
    OS_DISPATCH = 0xa88f "OSDispatch";
    MUNGER = 0xa9e0 "Munger";
    HAND_TO_HAND = 0xa9e1 "HandToHand";
    PTR_TO_X_HAND = 0xa9e2 "PtrToXHand";
    PTR_TO_HAND = 0xa9e3 "PtrToHand";
    HAND_AND_HAND = 0xa9e4 "HandAndHand";
    PTR_AND_HAND = 0xa9ef "PtrAndHand";
}

/// The selectors of [`OS_DISPATCH`] that are ours: the word on top of the stack.
pub mod selectors {
    macro_rules! selectors {
        ($($constant:ident = $selector:literal $name:literal;)*) => {
            $(
                #[doc = concat!("`", $name, "`")]
                pub const $constant: u16 = $selector;
            )*
            /// Every one, with its name.
            pub const ALL: &[(u16, &str)] = &[$(($selector, $name)),*];
        };
    }

    selectors! {
        TEMP_MAX_MEM = 0x15 "TempMaxMem";
        TEMP_TOP_MEM = 0x16 "TempTopMem";
        TEMP_FREE_MEM = 0x18 "TempFreeMem";
        TEMP_NEW_HANDLE = 0x1d "TempNewHandle";
        TEMP_H_LOCK = 0x1e "TempHLock";
        TEMP_H_UNLOCK = 0x1f "TempHUnlock";
        TEMP_DISPOSE_HANDLE = 0x20 "TempDisposeHandle";
    }
}

/// Whether a trap is ours, whatever its flag bits. `selector` counts only for [`OS_DISPATCH`], which
/// we share with the Process Manager.
pub fn is_ours(word: u16, selector: u16) -> bool {
    match without_flags(word) {
        OS_DISPATCH => selectors::ALL.iter().any(|&(known, _)| known == selector),
        _ => name(word).is_some(),
    }
}

/// Whether a host that runs a real ROM should take this trap's routine over. The others of ours do
/// Toolbox work there too, or belong with the hardware.
pub fn replaces_rom(word: u16) -> bool {
    let kept = [
        INIT_APPL_ZONE,
        SET_APPL_BASE,
        SWAP_MMU_MODE,
        TRANSLATE_24_TO_32,
        OS_DISPATCH,
        MEMORY_DISPATCH,
    ];
    name(word).is_some() && !kept.contains(&without_flags(word))
}

/// The name of a Memory Manager trap, whatever its flag bits.
pub fn name(word: u16) -> Option<&'static str> {
    let exact = ALL.iter().find(|&&(known, _)| known == word);
    let similar = || ALL.iter().find(|&&(known, _)| without_flags(known) == without_flags(word));
    exact.or_else(similar).map(|&(_, name)| name)
}

#[inline]
pub(crate) const fn is_toolbox(word: u16) -> bool {
    word & 0x800 != 0
}

#[inline]
pub(crate) const fn without_flags(word: u16) -> u16 {
    if is_toolbox(word) { word & !0x400 } else { word & !0x700 }
}

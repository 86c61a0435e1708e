//! The calls whose arguments are in memory, and can be written by name.

use crate::trap::words::{self, selectors};

/// One field of a parameter block or a Pascal frame.
#[derive(Clone, Copy, Debug)]
pub(super) enum Field {
    /// A long that is given by one of these names.
    Long(&'static [&'static str]),
    Word(&'static [&'static str]),
    Selector(u16),
    /// The address of a variable for a result code, which the answer shows.
    CodeAddress,
    /// The address of a variable that the answer does not show.
    SpareAddress,
    /// Room for a function's result.
    Result,
}

/// A routine's fields, from the lowest address up.
#[derive(Debug)]
pub(super) struct Signature {
    pub name: &'static str,
    pub word: u16,
    pub fields: &'static [Field],
}

impl Field {
    pub fn names(self) -> &'static [&'static str] {
        if let Self::Long(names) | Self::Word(names) = self { names } else { &[] }
    }
}

const HANDLE: Field = Field::Long(&["h", "handle"]);

const fn temporary(name: &'static str, fields: &'static [Field]) -> Signature {
    Signature { name, word: words::OS_DISPATCH, fields }
}

pub(super) const SIGNATURES: &[Signature] = &[
    Signature {
        name: "InitZone",
        word: words::INIT_ZONE,
        fields: &[
            Field::Long(&["start", "startPtr"]),
            Field::Long(&["limit", "limitPtr"]),
            Field::Word(&["masters", "cMoreMasters"]),
            Field::Long(&["grow", "pGrowZone"]),
        ],
    },
    Signature {
        name: "Munger",
        word: words::MUNGER,
        fields: &[
            Field::Long(&["len2"]),
            Field::Long(&["ptr2"]),
            Field::Long(&["len1"]),
            Field::Long(&["ptr1"]),
            Field::Long(&["offset"]),
            HANDLE,
            Field::Result,
        ],
    },
    temporary(
        "TempMaxMem",
        &[Field::Selector(selectors::TEMP_MAX_MEM), Field::SpareAddress, Field::Result],
    ),
    temporary("TempTopMem", &[Field::Selector(selectors::TEMP_TOP_MEM), Field::Result]),
    temporary("TempFreeMem", &[Field::Selector(selectors::TEMP_FREE_MEM), Field::Result]),
    temporary(
        "TempNewHandle",
        &[
            Field::Selector(selectors::TEMP_NEW_HANDLE),
            Field::CodeAddress,
            Field::Long(&["size", "logicalSize"]),
            Field::Result,
        ],
    ),
    temporary("TempHLock", &[Field::Selector(selectors::TEMP_H_LOCK), Field::CodeAddress, HANDLE]),
    temporary(
        "TempHUnlock",
        &[Field::Selector(selectors::TEMP_H_UNLOCK), Field::CodeAddress, HANDLE],
    ),
    temporary(
        "TempDisposeHandle",
        &[Field::Selector(selectors::TEMP_DISPOSE_HANDLE), Field::CodeAddress, HANDLE],
    ),
];

impl Signature {
    /// The bytes of the fields. `values` has one for each, and `variable` is where results may go.
    pub fn frame(&self, values: &[u32], variable: u32) -> Vec<u8> {
        let mut bytes = Vec::new();
        for (field, &value) in self.fields.iter().zip(values) {
            match *field {
                Field::Long(_) | Field::Result => bytes.extend(value.to_be_bytes()),
                Field::Word(_) => bytes.extend((value as u16).to_be_bytes()),
                Field::Selector(selector) => bytes.extend(selector.to_be_bytes()),
                Field::CodeAddress | Field::SpareAddress => bytes.extend(variable.to_be_bytes()),
            }
        }
        bytes
    }

    pub fn has_code(&self) -> bool {
        self.fields.iter().any(|field| matches!(field, Field::CodeAddress))
    }
}

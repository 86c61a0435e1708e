//! Calls, pokes and the values in them.

use super::Parsed;
use super::tokens::{bytes, lookup, number, quoted, trap_word};
use crate::layout::globals;
use crate::script::signatures::{SIGNATURES, Signature};
use crate::script::statement::{Action, Base, Call, Data, Value};
use crate::trap::{TrapFlags, words};

const GLOBALS: [(&str, u32); 12] = [
    ("TheZone", globals::THE_ZONE),
    ("SysZone", globals::SYS_ZONE),
    ("ApplZone", globals::APPL_ZONE),
    ("ApplLimit", globals::APPL_LIMIT),
    ("HeapEnd", globals::HEAP_END),
    ("HiHeapMark", globals::HI_HEAP_MARK),
    ("MemTop", globals::MEM_TOP),
    ("BufPtr", globals::BUF_PTR),
    ("MinStack", globals::MIN_STACK),
    ("DefltStack", globals::DEFLT_STACK),
    ("CurrentA5", globals::CURRENT_A5),
    ("CurStackBase", globals::CUR_STACK_BASE),
];

pub(super) fn action(words: &[&str]) -> Parsed<Action> {
    let (first, rest) = words.split_first().ok_or("a call must follow")?;
    Ok(match (first.to_ascii_lowercase().as_str(), rest) {
        ("poke", [address, items @ ..]) if !items.is_empty() => {
            Action::Poke(value(address)?, data(items)?)
        }
        ("poke", _) => return Err("write `poke ADDRESS BYTES`".to_owned()),
        ("map", [address, len]) => Action::Map(number(address)?, number(len)?),
        ("map", _) => return Err("write `map ADDRESS SIZE`".to_owned()),
        ("return", [result]) => Action::Return(number(result)?),
        ("return", _) => return Err("write `return NUMBER`".to_owned()),
        ("abandon", []) => Action::Abandon,
        (name, ["=", words @ ..]) if name.starts_with('@') => {
            if name.len() < 2 || !name[1..].chars().all(|c| c.is_alphanumeric() || c == '_') {
                return Err(format!(
                    "{} is not a name: use letters, digits and `_`",
                    quoted(first)
                ));
            }
            Action::Call(Call { binds: Some(first.to_lowercase().into()), ..call(words)? })
        }
        _ => Action::Call(call(words)?),
    })
}

/// Runs of bytes, and longs: whatever has a name in it.
fn data(items: &[&str]) -> Parsed<Vec<Data>> {
    let is_long = |item: &str| {
        item.starts_with(['@', '*', '&'])
            || lookup(GLOBALS, item.split(['+', '-']).next().unwrap_or(item)).is_some()
    };
    let runs = items.chunk_by(|a, b| !is_long(a) && !is_long(b));
    runs.map(|run| {
        if is_long(run[0]) { value(run[0]).map(Data::Long) } else { bytes(run).map(Data::Bytes) }
    })
    .collect()
}

fn call(words: &[&str]) -> Parsed<Call> {
    let (name, mut rest) = words.split_first().ok_or("a call must follow `=`")?;
    let prelude = name.eq_ignore_ascii_case("HLockHi").then_some(words::MOVE_H_HI);
    let by_word = prelude.map(|_| words::H_LOCK).or_else(|| trap_word(name));
    let plain_name = name.strip_prefix('_').unwrap_or(name);
    let signature =
        SIGNATURES.iter().find(|signature| signature.name.eq_ignore_ascii_case(plain_name));
    let word = by_word.or(signature.map(|signature| signature.word));
    let word = word
        .ok_or_else(|| format!("{} is not a statement or a Memory Manager trap", quoted(name)))?;
    let blank = |signature: &'static Signature| (signature, vec![None; signature.fields.len()]);
    // A routine that has no trap of its own always has its frame built.
    let named = signature.filter(|_| by_word.is_none()).map(blank);
    let mut call = Call { binds: None, prelude, word, registers: Default::default(), named };
    while let [key, after @ ..] = rest {
        let is_key = |name: &&str| name.eq_ignore_ascii_case(key);
        let field = signature.and_then(|known| {
            Some((known, known.fields.iter().position(|field| field.names().iter().any(is_key))?))
        });
        let slot = match (lookup([("d0", 0), ("a0", 1), ("a1", 2), ("sp", 3)], key), field) {
            (Some(register), _) => Some(&mut call.registers[register]),
            (_, Some((known, field))) => {
                Some(&mut call.named.get_or_insert_with(|| blank(known)).1[field])
            }
            _ => None,
        };
        let flag = lookup([("SYS", TrapFlags::SYS), ("CLEAR", TrapFlags::CLEAR)], key);
        rest = match (slot, flag, after) {
            (Some(slot), _, ["=", given, after @ ..]) => {
                if slot.replace(value(given)?).is_some() {
                    return Err(format!("{} is given twice", quoted(key)));
                }
                after
            }
            (Some(_), ..) => return Err(format!("{} needs a value, as in `d0=40`", quoted(key))),
            (_, Some(_), _) if words::is_toolbox(word) => {
                return Err(format!("{} takes no SYS or CLEAR", quoted(name)));
            }
            (_, Some(flag), _) => {
                call.word |= flag.bits();
                after
            }
            _ => {
                let fields = signature.iter().flat_map(|signature| signature.fields);
                let own: String = fields
                    .filter_map(|field| field.names().first())
                    .map(|name| format!("{name}=, "))
                    .collect();
                return Err(format!(
                    "{} is not {own}SYS, CLEAR, d0=, a0=, a1= or sp=",
                    quoted(key)
                ));
            }
        };
    }
    if call.named.is_some() && call.registers[..3].iter().any(Option::is_some) {
        return Err(format!(
            "{} takes its arguments here by name, and so no d0=, a0= or a1=",
            quoted(name)
        ));
    }
    Ok(call)
}

pub(super) fn value(word: &str) -> Parsed<Value> {
    let (deref, word) = word.strip_prefix('*').map_or((false, word), |rest| (true, rest));
    let sign = word.char_indices().skip(1).find(|&(_, c)| c == '+' || c == '-');
    let (base, offset) = word.split_at(sign.map_or(word.len(), |(index, _)| index));
    let offset =
        if offset.is_empty() { 0 } else { number(offset.strip_prefix('+').unwrap_or(offset))? };
    let base = if base.starts_with('@') {
        Base::Name(base.to_lowercase().into())
    } else if let Some(name) = base.strip_prefix('&') {
        Base::GlobalAddress(
            lookup(GLOBALS, name)
                .ok_or_else(|| format!("{} is not a global that scripts know", quoted(name)))?,
        )
    } else if let Some(global) = lookup(GLOBALS, base) {
        Base::Global(global)
    } else {
        Base::Number(number(base)?)
    };
    Ok(Value { base, deref, offset })
}

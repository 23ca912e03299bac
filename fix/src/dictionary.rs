//! What makes a message well formed. Session messages are checked in full. In an application message, a standard tag
//! that we do not read is ignored, since brokers' engines send many.

use crate::msg_type;
use crate::tag::{self, Tag};
use crate::wire::{Message, Utc};

const LAST_STANDARD_TAG: Tag = 956;
const OTHER_TAGS: [Tag; 3] = [tag::SELF_MATCH_PREVENTION_INSTRUCTION, tag::CANCEL_ON_DISCONNECT, tag::KILL_SWITCH];
const HEADER: [Tag; 30] = [
    8, 9, 35, 49, 56, 115, 128, 90, 91, 34, 50, 142, 57, 143, 116, 144, 129, 145, 43, 97, 52, 122, 212, 213, 347, 369,
    627, 628, 629, 630,
];
const TRAILER: [Tag; 3] = [93, 89, 10];
/// The tag that counts a repeating group, and the one that starts each of its entries.
const GROUPS: [(Tag, Tag); 6] = [(78, 79), (384, 372), (386, 336), (453, 448), (454, 455), (627, 628)];
const SECURITY_TYPES: &str = "ABS AMENDED AN BA BN BOX BRADY BRIDGE BUYSELL CB CD CL CMBS CMO COFO COFP CORP CP CPP CS DEFLTED \
    DINP DN DUAL EUCD EUCORP EUCP EUSOV EUSUPRA FAC FADN FOR FORWARD FUT GO IET LOFC LQN MATURED MBS MF MIO MLEG MPO MPP MPT MT \
    MTN NONE ONITE OPT PEF PFAND PN PS PZFJ RAN REPLACD REPO RETIRED REV RVLV RVLVTRM SECLOAN SECPLEDGE SPCLA SPCLO SPCLT STN \
    STRUCT SUPRA SWING TAN TAXA TBA TBILL TBOND TCAL TD TECP TERM TINT TIPS TNOTE TPRN TRAN UST USTB VRDN WAR WITHDRN XCN XLINKD YANK YCD";

/// A SessionRejectReason: its code and its text.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Problem(pub u8, pub &'static str);

impl Problem {
    const INVALID_TAG: Self = Self(0, "Invalid tag number");
    pub const MISSING: Self = Self(1, "Required tag missing");
    const NOT_FOR_THIS_TYPE: Self = Self(2, "Tag not defined for this message type");
    const EMPTY: Self = Self(4, "Tag specified without a value");
    pub const OUT_OF_RANGE: Self = Self(5, "Value is incorrect (out of range) for this tag");
    const FORMAT: Self = Self(6, "Incorrect data format for value");
    pub const COMP_ID: Self = Self(9, "CompID problem");
    pub const SENDING_TIME: Self = Self(10, "SendingTime accuracy problem");
    const INVALID_TYPE: Self = Self(11, "Invalid MsgType");
    const REPEATED: Self = Self(13, "Tag appears more than once");
    const OUT_OF_ORDER: Self = Self(14, "Tag specified out of required order");
    const GROUP_COUNT: Self = Self(16, "Incorrect NumInGroup count for repeating group");
}

/// What is wrong with a message, and the tag at fault if there is one.
pub(crate) type Fault = (Problem, Option<Tag>);

enum Format {
    Text,
    Number,
    Decimal,
    Time,
    OneOf(&'static str),
}

/// The format of each tag that is read. Such a tag may appear only once in a message.
fn format(tag: Tag) -> Option<Format> {
    Some(match tag {
        tag::MSG_SEQ_NUM
        | tag::BEGIN_SEQ_NO
        | tag::END_SEQ_NO
        | tag::NEW_SEQ_NO
        | tag::HEART_BT_INT
        | tag::REF_SEQ_NUM => Format::Number,
        tag::ORDER_QTY | tag::PRICE | tag::BENCHMARK_PRICE => Format::Decimal,
        tag::SENDING_TIME | tag::ORIG_SENDING_TIME | tag::TRANSACT_TIME | tag::EXPIRE_TIME => Format::Time,
        tag::POSS_DUP_FLAG
        | tag::POSS_RESEND
        | tag::GAP_FILL_FLAG
        | tag::RESET_SEQ_NUM_FLAG
        | tag::CANCEL_ON_DISCONNECT
        | tag::KILL_SWITCH => Format::OneOf("Y N"),
        tag::ENCRYPT_METHOD => Format::OneOf("0"),
        tag::HANDL_INST | tag::SELF_MATCH_PREVENTION_INSTRUCTION => Format::OneOf("1 2 3"),
        tag::ORD_TYPE => Format::OneOf("1 2 3 4 6 7 8 9 D E G I J K L M P"),
        tag::SIDE => Format::OneOf("1 2 3 4 5 6 7 8 9 A B C D E F G"),
        tag::TIME_IN_FORCE => Format::OneOf("0 1 2 3 4 5 6 7"),
        tag::SETTL_TYPE => Format::OneOf("0 1 2 3 4 5 6 7 8 9"),
        tag::ORDER_CAPACITY => Format::OneOf("A G I P R W"),
        tag::MASS_CANCEL_REQUEST_TYPE => Format::OneOf("1 2 3 4 5 6 7"),
        tag::SECURITY_TYPE => Format::OneOf(SECURITY_TYPES),
        tag::MSG_TYPE
        | tag::SENDER_COMP_ID
        | tag::TARGET_COMP_ID
        | tag::ACCOUNT
        | tag::CL_ORD_ID
        | tag::ORIG_CL_ORD_ID
        | tag::SYMBOL
        | tag::CURRENCY
        | tag::EXEC_INST
        | tag::SETTL_DATE
        | tag::TEST_REQ_ID
        | tag::PASSWORD => Format::Text,
        _ => return None,
    })
}

fn check_value(format: &Format, value: &[u8]) -> Result<(), Problem> {
    let text = str::from_utf8(value).map_err(|_| Problem::FORMAT)?;
    let are_digits = |text: &str| text.bytes().all(|byte| byte.is_ascii_digit());
    let is_valid = match format {
        Format::Text => true,
        Format::Number => are_digits(text) && text.parse::<u32>().is_ok(),
        Format::Decimal => {
            let size = text.strip_prefix('-').unwrap_or(text);
            let (whole, fraction) = size.split_once('.').unwrap_or((size, ""));
            are_digits(whole) && are_digits(fraction) && whole.len() + fraction.len() > 0
        }
        Format::Time => text.parse::<Utc>().is_ok(),
        Format::OneOf(values) => {
            return values.split(' ').any(|value| value == text).then_some(()).ok_or(Problem::OUT_OF_RANGE);
        }
    };
    is_valid.then_some(()).ok_or(Problem::FORMAT)
}

/// Whether a MsgType belongs to the session layer. Such messages are never resent.
pub(crate) fn is_administrative(kind: &[u8]) -> bool {
    matches!(kind, [b'0'..=b'5' | b'A'])
}

fn is_standard(kind: &[u8]) -> bool {
    match *kind {
        [letter] => letter.is_ascii_alphanumeric() && !b"IOU".contains(&letter),
        [b'A', b'A'..=b'Z'] | [b'B', b'A'..=b'H'] => true,
        _ => false,
    }
}

/// The tags that a message type requires and, for a session message, the other tags that it allows.
fn layout(kind: &str) -> (&'static [Tag], &'static [Tag]) {
    match kind {
        msg_type::HEARTBEAT => (&[], &[112]),
        msg_type::TEST_REQUEST => (&[112], &[]),
        msg_type::RESEND_REQUEST => (&[7, 16], &[]),
        msg_type::REJECT => (&[45], &[371, 372, 373, 58, 354, 355]),
        msg_type::SEQUENCE_RESET => (&[36], &[123]),
        msg_type::LOGOUT => (&[], &[58, 354, 355]),
        msg_type::LOGON => {
            (&[98, 108], &[95, 96, 141, 789, 383, 384, 372, 385, 464, 553, 554, tag::CANCEL_ON_DISCONNECT])
        }
        msg_type::NEW_ORDER_SINGLE => (&[11, 40, 54, 55, 60], &[]),
        msg_type::ORDER_CANCEL_REQUEST => (&[11, 41, 54, 55, 60], &[]),
        msg_type::ORDER_CANCEL_REPLACE_REQUEST => (&[11, 40, 41, 54, 55, 60], &[]),
        msg_type::ORDER_STATUS_REQUEST => (&[11, 54, 55], &[]),
        msg_type::ORDER_MASS_CANCEL_REQUEST => (&[11, 60, 530], &[]),
        _ => (&[], &[]),
    }
}

/// Finds the first fault in a message, if it has one.
pub(crate) fn check(message: &Message<'_>) -> Result<(), Fault> {
    let kind = message.kind();
    let fields = message.fields();
    if !is_standard(kind.as_bytes()) {
        return Err((Problem::INVALID_TYPE, None));
    }
    let (required, optional) = layout(kind);
    // 0 is the header, 1 the body and 2 the trailer. A message may not go back to an earlier section.
    let mut section = 0;
    for (index, &(tag, value)) in fields.iter().enumerate() {
        let fail = |problem: Problem| Err((problem, Some(tag)));
        let own_section = u8::from(!HEADER.contains(&tag)) + u8::from(TRAILER.contains(&tag));
        if !((1..=LAST_STANDARD_TAG).contains(&tag) || OTHER_TAGS.contains(&tag)) {
            return fail(Problem::INVALID_TAG);
        } else if value.is_empty() {
            return fail(Problem::EMPTY);
        } else if own_section < std::mem::replace(&mut section, own_section) {
            return fail(Problem::OUT_OF_ORDER);
        } else if section == 1
            && is_administrative(kind.as_bytes())
            && !required.contains(&tag)
            && !optional.contains(&tag)
        {
            return fail(Problem::NOT_FOR_THIS_TYPE);
        }
        if let Some(format) = format(tag) {
            check_value(&format, value).or_else(fail)?;
            if fields[..index].iter().any(|field| field.0 == tag) {
                return fail(Problem::REPEATED);
            }
        } else if let Some(&(_, first)) = GROUPS.iter().find(|group| group.0 == tag)
            && message.get(tag) != Some(fields[index..].iter().filter(|field| field.0 == first).count())
        {
            return fail(Problem::GROUP_COUNT);
        }
    }
    let mut needed = [tag::SENDER_COMP_ID, tag::TARGET_COMP_ID, tag::SENDING_TIME].iter().chain(required);
    needed.find(|&&tag| message.bytes(tag).is_none()).map_or(Ok(()), |&tag| Err((Problem::MISSING, Some(tag))))
}

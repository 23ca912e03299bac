//! The values of MsgType (35) in use, under their names in the specification.

/// Heartbeat: shows that an idle connection is alive.
pub(crate) const HEARTBEAT: &str = "0";
/// TestRequest: asks for a Heartbeat.
pub(crate) const TEST_REQUEST: &str = "1";
/// ResendRequest: asks for a range of messages again.
pub(crate) const RESEND_REQUEST: &str = "2";
/// Reject: refuses a message that breaks the session's rules.
pub(crate) const REJECT: &str = "3";
/// SequenceReset: fills a gap, or moves the numbering forward.
pub(crate) const SEQUENCE_RESET: &str = "4";
/// Logout: ends the connection.
pub(crate) const LOGOUT: &str = "5";
/// Logon: starts the connection.
pub const LOGON: &str = "A";
/// ExecutionReport: reports a change to an order, a fill or an order's status.
pub const EXECUTION_REPORT: &str = "8";
/// OrderCancelReject: refuses a cancel or a replace.
pub const ORDER_CANCEL_REJECT: &str = "9";
/// NewOrderSingle: enters an order.
pub const NEW_ORDER_SINGLE: &str = "D";
/// OrderCancelRequest: cancels an order.
pub const ORDER_CANCEL_REQUEST: &str = "F";
/// OrderCancelReplaceRequest: changes an order's price or quantity.
pub const ORDER_CANCEL_REPLACE_REQUEST: &str = "G";
/// OrderStatusRequest: asks for an order's status.
pub const ORDER_STATUS_REQUEST: &str = "H";
/// BusinessMessageReject: refuses a message of a type that is not supported.
pub(crate) const BUSINESS_MESSAGE_REJECT: &str = "j";
/// OrderMassCancelRequest: cancels many orders.
pub const ORDER_MASS_CANCEL_REQUEST: &str = "q";
/// OrderMassCancelReport: answers an OrderMassCancelRequest.
pub const ORDER_MASS_CANCEL_REPORT: &str = "r";

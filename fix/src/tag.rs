//! The tags in use, under their names in the specification.

/// The number that identifies a field.
pub type Tag = i32;

/// Account: the client account that an order is for.
pub const ACCOUNT: Tag = 1;
/// AvgPx: the average price of an order's fills.
pub const AVG_PX: Tag = 6;
/// BeginSeqNo: the first message to resend.
pub const BEGIN_SEQ_NO: Tag = 7;
/// BeginString: the version of FIX.
pub const BEGIN_STRING: Tag = 8;
/// ClOrdID: the client's name for an order or request.
pub const CL_ORD_ID: Tag = 11;
/// CumQty: how much of an order has been filled.
pub const CUM_QTY: Tag = 14;
/// Currency: the currency of the listing.
pub const CURRENCY: Tag = 15;
/// EndSeqNo: the last message to resend, or 0 for all.
pub const END_SEQ_NO: Tag = 16;
/// ExecID: the id of an execution report.
pub const EXEC_ID: Tag = 17;
/// ExecInst: instructions such as post-only, separated by spaces.
pub const EXEC_INST: Tag = 18;
/// ExecRefID: the ExecID of the fill that is busted or corrected.
pub const EXEC_REF_ID: Tag = 19;
/// HandlInst: how a broker is to handle an order; checked but not used.
pub const HANDL_INST: Tag = 21;
/// LastMkt: the venue at which a fill was made.
pub const LAST_MKT: Tag = 30;
/// LastPx: the price of a fill.
pub const LAST_PX: Tag = 31;
/// LastQty: the quantity of a fill.
pub const LAST_QTY: Tag = 32;
/// MsgSeqNum: the message's sequence number.
pub const MSG_SEQ_NUM: Tag = 34;
/// MsgType: the message's type; see [`msg_type`](crate::msg_type).
pub const MSG_TYPE: Tag = 35;
/// NewSeqNo: the next sequence number after a SequenceReset.
pub const NEW_SEQ_NO: Tag = 36;
/// OrderID: the venue's id for an order.
pub const ORDER_ID: Tag = 37;
/// OrderQty: an order's total quantity.
pub const ORDER_QTY: Tag = 38;
/// OrdStatus: the state that an order is in.
pub const ORD_STATUS: Tag = 39;
/// OrdType: market or limit.
pub const ORD_TYPE: Tag = 40;
/// OrigClOrdID: the ClOrdID of the order to cancel or replace.
pub const ORIG_CL_ORD_ID: Tag = 41;
/// PossDupFlag: `Y` if the message may have been sent before under this number.
pub const POSS_DUP_FLAG: Tag = 43;
/// Price: an order's limit price.
pub const PRICE: Tag = 44;
/// RefSeqNum: the sequence number of the message that is rejected.
pub const REF_SEQ_NUM: Tag = 45;
/// SenderCompID: the firm that sends the message.
pub const SENDER_COMP_ID: Tag = 49;
/// SenderSubID: tells apart the sessions of one firm.
pub const SENDER_SUB_ID: Tag = 50;
/// SendingTime: when the message was sent, in UTC.
pub const SENDING_TIME: Tag = 52;
/// Side: buy, sell or cross.
pub const SIDE: Tag = 54;
/// Symbol: the instrument's ticker.
pub const SYMBOL: Tag = 55;
/// TargetCompID: the firm that the message is for.
pub const TARGET_COMP_ID: Tag = 56;
/// TargetSubID: the service that a Logon asks for, such as a drop copy.
pub const TARGET_SUB_ID: Tag = 57;
/// Text: an explanation for people.
pub const TEXT: Tag = 58;
/// TimeInForce: how long an order stays open.
pub const TIME_IN_FORCE: Tag = 59;
/// TransactTime: when the order or the event took place.
pub const TRANSACT_TIME: Tag = 60;
/// SettlType: the settlement condition.
pub const SETTL_TYPE: Tag = 63;
/// SettlDate: the day on which a trade settles or a term ends.
pub const SETTL_DATE: Tag = 64;
/// PossResend: `Y` if the message may have been sent before under another number.
pub const POSS_RESEND: Tag = 97;
/// EncryptMethod: always 0, for no encryption within FIX.
pub const ENCRYPT_METHOD: Tag = 98;
/// CxlRejReason: why a cancel or a replace was refused.
pub const CXL_REJ_REASON: Tag = 102;
/// OrdRejReason: why an order was refused.
pub const ORD_REJ_REASON: Tag = 103;
/// HeartBtInt: the heartbeat interval in seconds.
pub const HEART_BT_INT: Tag = 108;
/// TestReqID: the text that the answer to a TestRequest repeats.
pub const TEST_REQ_ID: Tag = 112;
/// OrigSendingTime: when a resent message was first sent.
pub const ORIG_SENDING_TIME: Tag = 122;
/// GapFillFlag: `Y` if a SequenceReset stands in for messages that are not resent.
pub const GAP_FILL_FLAG: Tag = 123;
/// ExpireTime: when an order expires; checked but not used.
pub const EXPIRE_TIME: Tag = 126;
/// ResetSeqNumFlag: `Y` if a Logon restarts both numberings at 1.
pub const RESET_SEQ_NUM_FLAG: Tag = 141;
/// ExecType: the event that an execution report tells of.
pub const EXEC_TYPE: Tag = 150;
/// LeavesQty: how much of an order is still open.
pub const LEAVES_QTY: Tag = 151;
/// SecurityType: the class of instrument; checked but not used.
pub const SECURITY_TYPE: Tag = 167;
/// Yield: the rate agreed in a trade.
pub const YIELD: Tag = 236;
/// TradingSessionID: the board that an order is for.
pub const TRADING_SESSION_ID: Tag = 336;
/// RefTagID: the tag that a Reject is about.
pub const REF_TAG_ID: Tag = 371;
/// RefMsgType: the type of the message that is rejected.
pub const REF_MSG_TYPE: Tag = 372;
/// SessionRejectReason: why a Reject was sent.
pub const SESSION_REJECT_REASON: Tag = 373;
/// ContraBroker: the broker on the other side of a trade.
pub const CONTRA_BROKER: Tag = 375;
/// ExecRestatementReason: why the venue changed an order unasked.
pub const EXEC_RESTATEMENT_REASON: Tag = 378;
/// BusinessRejectReason: why a BusinessMessageReject was sent.
pub const BUSINESS_REJECT_REASON: Tag = 380;
/// GrossTradeAmt: the amount of money that a trade is for.
pub const GROSS_TRADE_AMT: Tag = 381;
/// NoContraBrokers: how many ContraBroker entries follow.
pub const NO_CONTRA_BROKERS: Tag = 382;
/// CxlRejResponseTo: whether a cancel (1) or a replace (2) was refused.
pub const CXL_REJ_RESPONSE_TO: Tag = 434;
/// SecondaryExecID: the venue's trade id.
pub const SECONDARY_EXEC_ID: Tag = 527;
/// OrderCapacity: whether the broker trades for a client or for itself.
pub const ORDER_CAPACITY: Tag = 528;
/// MassCancelRequestType: which orders a mass cancel is for.
pub const MASS_CANCEL_REQUEST_TYPE: Tag = 530;
/// MassCancelResponse: which orders were cancelled, or 0 if the request was refused.
pub const MASS_CANCEL_RESPONSE: Tag = 531;
/// MassCancelRejectReason: why a mass cancel was refused.
pub const MASS_CANCEL_REJECT_REASON: Tag = 532;
/// TotalAffectedOrders: how many orders a mass cancel removed.
pub const TOTAL_AFFECTED_ORDERS: Tag = 533;
/// Password: the member's secret, in a Logon.
pub const PASSWORD: Tag = 554;
/// BenchmarkPrice: the spot price of a term order.
pub const BENCHMARK_PRICE: Tag = 662;
/// OrdStatusReqID: the client's id for a status request, repeated in the answer.
pub const ORD_STATUS_REQ_ID: Tag = 790;
/// CopyMsgIndicator: `Y` on a drop copy of another session's report.
pub const COPY_MSG_INDICATOR: Tag = 797;
/// SelfMatchPreventionInstruction: what to do if a broker's orders would trade with each other. It comes from later
/// versions of FIX.
pub const SELF_MATCH_PREVENTION_INSTRUCTION: Tag = 2964;
/// CancelOnDisconnect: `Y` in a Logon to have the session's orders cancelled when its connection is lost. It is Rueda's
/// own tag.
pub const CANCEL_ON_DISCONNECT: Tag = 8013;
/// KillSwitch: in a mass cancel, `Y` to turn the broker's kill switch on and `N` to turn it off. It is Rueda's own tag.
pub const KILL_SWITCH: Tag = 8014;

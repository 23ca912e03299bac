<?xml version="1.0" encoding="UTF-8"?>
<!--
  Every message Rueda sends, receives or journals. The Rust codecs are generated from this file.
  To extend it, raise its version, then append fields, add messages or add enum values, each with that sinceVersion.
  A field that a message of an earlier version lacks reads as null, or as zero where its type has no null.
  Never reuse an id. docs/changing.md has the steps.
  semanticType says who sends a message: request, report, public, peer, command or event.
-->
<sbe:messageSchema xmlns:sbe="http://fixprotocol.io/2016/sbe" package="rueda" id="56" version="1"
                   semanticVersion="0.2" byteOrder="littleEndian" description="Rueda order entry, market data and journal">
  <types>
    <composite name="messageHeader">
      <type name="blockLength" primitiveType="uint16"/>
      <type name="templateId" primitiveType="uint16"/>
      <type name="schemaId" primitiveType="uint16"/>
      <type name="version" primitiveType="uint16"/>
    </composite>
    <composite name="Price" description="A price or a yield in percent; the lowest mantissa is null">
      <type name="mantissa" primitiveType="int64"/>
      <type name="exponent" primitiveType="int8" presence="constant">-4</type>
    </composite>
    <composite name="Amount" description="Money; the lowest mantissa is null">
      <type name="mantissa" primitiveType="int64"/>
      <type name="exponent" primitiveType="int8" presence="constant">-2</type>
    </composite>
    <type name="Quantity" primitiveType="uint64" presence="optional" nullValue="18446744073709551615" description="Units, or nominal for fixed income"/>
    <type name="OrderId" primitiveType="uint64" description="The venue's number for an order, public on the feed; never 0"/>
    <type name="ClientOrderId" primitiveType="uint64" description="The broker's number for an order, unique among its open orders"/>
    <type name="TradeId" primitiveType="uint64" description="The venue's number for a trade (folio)"/>
    <type name="SecurityId" primitiveType="uint32" description="One instrument in one currency; never 0 and never reused"/>
    <type name="MemberId" primitiveType="uint16" description="A broker or an operator; 0 is the venue itself"/>
    <type name="SessionHandle" primitiveType="uint32" description="The journal's number for a session"/>
    <type name="SeqNo" primitiveType="uint64" description="A FIXP sequence number"/>
    <type name="Digest" primitiveType="uint64" description="The start of a SHA-256"/>
    <type name="RouteId" primitiveType="uint64" description="A venue's number for a counter-offer or a refresh; each is higher than the last"/>
    <type name="RemateId" primitiveType="uint32" description="The venue's number for a remate; never 0"/>
    <type name="Days" primitiveType="uint16" description="A term in calendar days"/>
    <type name="Remark" primitiveType="char" length="120" description="UTF-8 text for a person"/>
    <type name="Account" primitiveType="char" length="12" description="A broker's client, usually a RUT"/>
    <type name="Count" primitiveType="uint32" description="How many"/>
    <type name="Timestamp" primitiveType="uint64" description="Nanoseconds since 1970-01-01 UTC"/>
    <type name="Date" primitiveType="uint16" description="Days since 1970-01-01, as a date in Santiago"/>
    <type name="Symbol" primitiveType="char" length="20" description="A mnemonic"/>
    <type name="MemberName" primitiveType="char" length="12" description="A member's code"/>
    <type name="SecretHash" primitiveType="char" length="64" description="SHA-256 in hexadecimal"/>
    <type name="Uuid" primitiveType="char" length="16" description="A FIXP session id, as raw bytes"/>
    <type name="Explanation" primitiveType="char" length="200" description="UTF-8 text for a person"/>
    <type name="Edition" primitiveType="uint8" sinceVersion="1" description="An edition of the rules, counted from 1"/>
    <type name="SchemaVersion" primitiveType="uint16" sinceVersion="1" description="A version of this schema"/>
    <type name="ProgramVersion" primitiveType="char" length="20" sinceVersion="1" description="A release's number, such as 0.2.0"/>
    <enum name="Side" encodingType="uint8" description="Whether an order buys or sells">
      <validValue name="Buy" description="Buys; in a loan, borrows">1</validValue>
      <validValue name="Sell" description="Sells; in a loan, lends">2</validValue>
    </enum>
    <enum name="Condition" encodingType="uint8" description="When a trade settles (MO 99)">
      <validValue name="CN" description="Second business day">0</validValue>
      <validValue name="PH" description="Same day">1</validValue>
      <validValue name="PM" description="Next business day">2</validValue>
      <validValue name="OP" description="At the end of a term; BPC calls it P">3</validValue>
    </enum>
    <enum name="TimeInForce" encodingType="uint8" description="How long an order may wait to trade">
      <validValue name="Day" description="Rest in the book until filled, cancelled or the day ends">0</validValue>
      <validValue name="Ioc" description="Trade what is possible now and cancel the rest">1</validValue>
      <validValue name="Fok" description="Trade everything now or nothing">2</validValue>
    </enum>
    <enum name="Divisibility" encodingType="uint8" description="MO 6, 7, 19">
      <validValue name="Divisible" description="Fills whole or in multiples of the lot">0</validValue>
      <validValue name="NonDivisible" description="Fills whole or in multiples of the factor">1</validValue>
    </enum>
    <enum name="Currency" encodingType="uint8" description="The currency that an instrument settles in">
      <validValue name="CLP" description="Chilean pesos">0</validValue>
      <validValue name="USD" description="United States dollars">1</validValue>
    </enum>
    <enum name="Class" encodingType="uint8" description="MO 9, 11">
      <validValue name="Share" description="A company's share">0</validValue>
      <validValue name="Fund" description="Investment-fund unit">1</validValue>
      <validValue name="MutualFund" description="Mutual-fund unit">2</validValue>
      <validValue name="Right" description="Subscription right">3</validValue>
      <validValue name="ExRights" description="Share without rights">4</validValue>
      <validValue name="Metal" description="Gold or silver">5</validValue>
      <validValue name="Currency" description="A currency traded as an instrument">6</validValue>
      <validValue name="Foreign" description="Foreign security">7</validValue>
      <validValue name="Bond" description="Fixed income (IRF), quoted by yield">8</validValue>
      <validValue name="MoneyMarket" description="Money market (IIF), quoted by yield">9</validValue>
      <validValue name="Product" description="A product quoted by price (BPC 7)">10</validValue>
      <validValue name="DiscountProduct" description="A product quoted by discount rate, like a yield (BPC 8)">11</validValue>
    </enum>
    <enum name="Phase" encodingType="uint8" description="The part of the trading day that an instrument, or the market, is in">
      <validValue name="Closed" description="Outside trading hours">0</validValue>
      <validValue name="Opening" description="Orders are collected for the opening auction">1</validValue>
      <validValue name="Continuous" description="Orders trade as they arrive">2</validValue>
      <validValue name="Volatility" description="Orders are collected for an auction, because a trade would have left the price band">3</validValue>
      <validValue name="Closing" description="Orders are collected for the closing auction">4</validValue>
      <validValue name="Suspended" description="Trading is halted until it is resumed">5</validValue>
      <validValue name="Delisted" description="The instrument is no longer listed">6</validValue>
    </enum>
    <enum name="Flag" encodingType="uint8" description="A boolean">
      <validValue name="No" description="False">0</validValue>
      <validValue name="Yes" description="True">1</validValue>
    </enum>
    <enum name="Role" encodingType="uint8" description="What a member is, which decides what it may do">
      <validValue name="Broker" description="Enters orders">0</validValue>
      <validValue name="Operator" description="Runs the venue">1</validValue>
      <validValue name="Director" description="Floor director">2</validValue>
      <validValue name="Peer" description="Another exchange">3</validValue>
    </enum>
    <enum name="OrderChange" encodingType="uint8" description="What happened to an order">
      <validValue name="Accepted" description="The venue took the order">0</validValue>
      <validValue name="Amended" description="Its price or quantity changed">1</validValue>
      <validValue name="Cancelled" description="What was still open was cancelled, for the reason given">2</validValue>
      <validValue name="Open" description="An answer to OpenOrdersRequest">3</validValue>
      <validValue name="Booked" description="Journal only: the remainder of an order that traded on entry now rests">4</validValue>
      <validValue name="Routed" description="Some of it was sent to a peer">5</validValue>
    </enum>
    <enum name="CancelReason" encodingType="uint8" description="Why an order was cancelled">
      <validValue name="None" description="It was not cancelled">0</validValue>
      <validValue name="Requested" description="Its broker asked">1</validValue>
      <validValue name="Unfilled" description="What an IOC or FOK could not trade">2</validValue>
      <validValue name="Expired" description="Its time ran out">3</validValue>
      <validValue name="PriceBand" description="The next fill lay beyond the price band">4</validValue>
      <validValue name="AmendedAway" description="The new total was no more than had already traded">5</validValue>
      <validValue name="BrokerRevoked" description="Its broker's membership was revoked">6</validValue>
      <validValue name="Withdrawn" description="The instrument was delisted, or the deliverable series suspended">7</validValue>
      <validValue name="Eliminated" description="A peer refused it or left it unfilled (MI 7)">8</validValue>
      <validValue name="TradeThrough" description="It cannot be routed, and a peer shows a better price">9</validValue>
      <validValue name="BlockRemainder" description="What is left of a block after a fill (MI 7)">10</validValue>
      <validValue name="PostOnly" description="It would have traded on entry">11</validValue>
      <validValue name="SelfTrade" description="It met an order of the same broker, and self-trade prevention was asked for">12</validValue>
      <validValue name="MassCancel" description="A MassCancel covered it">13</validValue>
      <validValue name="Disconnected" description="Its session asked for that, and lost its connection">14</validValue>
      <validValue name="KillSwitch" description="Its broker's kill switch was turned on">15</validValue>
      <validValue name="Deserted" description="A remate offer that got no bid">16</validValue>
      <validValue name="Outbid" description="It did not win, or not all of it did">17</validValue>
      <validValue name="Replaced" description="By the same broker's better bid">18</validValue>
      <validValue name="ByDirector" description="The floor director withdrew it">19</validValue>
      <validValue name="Lapsed" description="A special remate's documents or legal opinion did not come in time">20</validValue>
      <validValue name="MinimumNotMet" description="Less than a tender's minimum was offered">21</validValue>
      <validValue name="Interfered" description="The other half of a cross traded with a better order">22</validValue>
      <validValue name="Fault" sinceVersion="1" description="An operator skipped a timer that had made the matcher panic, and it was about this order">23</validValue>
    </enum>
    <enum name="BookEffect" encodingType="uint8" description="What a change does to the public book">
      <validValue name="None" description="The public book does not change">0</validValue>
      <validValue name="Add" description="The order joins the back of its price level">1</validValue>
      <validValue name="Reduce" description="The order shrinks and keeps its place">2</validValue>
      <validValue name="Delete" description="The order leaves the book">3</validValue>
      <validValue name="Requeue" description="Delete, then add">4</validValue>
    </enum>
    <enum name="TradeKind" encodingType="uint8" description="The mechanism that made a trade">
      <validValue name="Continuous" description="Continuous trading on the main board">0</validValue>
      <validValue name="OpeningAuction" description="The auction that opens the day">1</validValue>
      <validValue name="VolatilityAuction" description="An auction started by the price band">2</validValue>
      <validValue name="ClosingAuction" description="The auction that closes the day">3</validValue>
      <validValue name="Primary" description="A reported primary placement (MO 76)">4</validValue>
      <validValue name="OffFloor" description="A reported fixed-income trade (MO 83)">5</validValue>
      <validValue name="Block" description="The block board (MI 7)">6</validValue>
      <validValue name="Routed" description="Made and counted at a peer">7</validValue>
      <validValue name="ConcurrentRemate" description="A remate whose offers take bids at the same time (MO 28)">8</validValue>
      <validValue name="IndividualRemate" description="Also SIREP">9</validValue>
      <validValue name="SpecialRemate" description="A forced sale, or one of suspended or unregistered securities">10</validValue>
      <validValue name="Tender" description="The award of a tender (MO 75-1)">11</validValue>
      <validValue name="Forward" description="A trade that settles at the end of a term (MO 23)">12</validValue>
      <validValue name="Simultanea" description="Either leg; the forward leg has condition OP">13</validValue>
      <validValue name="Loan" description="The price is the monthly rate, the amount what is lent, and it settles when it is due back">14</validValue>
      <validValue name="ShortSaleLoan" description="A loan for a short sale, with the fields of a loan">15</validValue>
      <validValue name="Direct" description="A direct operation (BPC 12)">16</validValue>
    </enum>
    <enum name="Aggressor" encodingType="uint8" description="The side whose incoming order caused a trade">
      <validValue name="None" description="Neither side, as in an auction">0</validValue>
      <validValue name="Buyer" description="The buying side">1</validValue>
      <validValue name="Seller" description="The selling side">2</validValue>
    </enum>
    <enum name="AlarmKind" encodingType="uint8" description="What needs an operator's attention">
      <validValue name="UfMissing" description="No value of the UF is loaded for this date">1</validValue>
      <validValue name="DollarMissing" description="No value of the dollar is loaded for the week up to this date">2</validValue>
      <validValue name="CalendarExhausted" description="The calendar has no holiday in the year of this date">3</validValue>
      <validValue name="PeerFault" description="A peer gave an impossible answer">4</validValue>
      <validValue name="ClockStepped" sinceVersion="1" description="The host's clock has stepped, and the venue has not followed it">5</validValue>
      <validValue name="ClockStopped" sinceVersion="1" description="The venue's time stands still until an operator confirms a long gap">6</validValue>
      <validValue name="FaultHeld" sinceVersion="1" description="Something that made the matcher or clearing panic is held">7</validValue>
    </enum>
    <enum name="RejectReason" encodingType="uint8" description="Why a request was rejected">
      <validValue name="UnknownMessage" description="The message is no request that the venue knows">1</validValue>
      <validValue name="MessageTooShort" description="The message is shorter than its fields">2</validValue>
      <validValue name="InvalidSide" description="The side is unknown, or not allowed in this request">3</validValue>
      <validValue name="InvalidCondition" description="The settlement condition is unknown, or not allowed in this request">4</validValue>
      <validValue name="InvalidTimeInForce" description="The time in force is unknown, or not allowed in this request">5</validValue>
      <validValue name="InvalidDivisibility" description="The divisibility is unknown, or not allowed in this request">6</validValue>
      <validValue name="InvalidQuantity" description="The quantity is 0 or out of range">7</validValue>
      <validValue name="InvalidPrice" description="The price is missing or out of range">8</validValue>
      <validValue name="PriceOffGrid" description="The price is not a multiple of the tick">9</validValue>
      <validValue name="ValueTooLarge" description="Price times quantity is more than the venue can represent">10</validValue>
      <validValue name="UnknownInstrument" description="No such instrument is listed">11</validValue>
      <validValue name="UnknownOrder" description="The broker has no open order with that id">12</validValue>
      <validValue name="DuplicateOrderId" description="One of the broker's open orders already has that id">13</validValue>
      <validValue name="TooManyOpenOrders" description="The broker has reached its limit on open orders">14</validValue>
      <validValue name="NotABroker" description="The sender is not an active broker">15</validValue>
      <validValue name="MarketClosed" description="It is outside the hours for this request">16</validValue>
      <validValue name="Suspended" description="The instrument or the market is suspended">17</validValue>
      <validValue name="TimeInForceDisabled" description="The venue has IOC or FOK switched off">18</validValue>
      <validValue name="NotAllowedInAuction" description="IOC, FOK, non-divisible, PH and PM orders take no part in a call">19</validValue>
      <validValue name="AuctionFrozen" description="The auction has frozen, and no longer takes this request">20</validValue>
      <validValue name="NoMarketPresence" description="The closing auction takes only instruments with market presence">21</validValue>
      <validValue name="BelowClosingMinimum" description="The order is worth less than the closing auction's minimum">22</validValue>
      <validValue name="AtCloseOutsideClosing" description="An at-close order came outside the closing auction">23</validValue>
      <validValue name="NoReferencePrice" description="The request needs a reference price, and the instrument has none">24</validValue>
      <validValue name="UfMissing" description="The request needs today's UF, which is not loaded">25</validValue>
      <validValue name="DollarMissing" description="The request needs a recent value of the dollar, and none is loaded">26</validValue>
      <validValue name="BuyNeedsGenericCode" description="A buyer must name the generic code, not one of its series">27</validValue>
      <validValue name="SellNeedsSeries" description="A seller must name a series, not its generic code">28</validValue>
      <validValue name="Matured" description="The paper has reached its maturity">29</validValue>
      <validValue name="NotReportable" description="That kind of trade cannot be reported in this instrument">30</validValue>
      <validValue name="UnknownCounterparty" description="The counterparty is not a broker of this venue">31</validValue>
      <validValue name="TooFrequent" description="A costly request was repeated within a second">32</validValue>
      <validValue name="InvalidBoard" description="The board is unknown, or does not take this request">33</validValue>
      <validValue name="BelowBlockMinimum" description="The order is worth too little for the block board">34</validValue>
      <validValue name="QuantityInFlight" description="That part of the order is at a peer, whose answer must come first">35</validValue>
      <validValue name="BeyondBand" description="A peer's counter-offer would trade outside the price band">36</validValue>
      <validValue name="PeerSwitchedOff" description="Trading with that peer is switched off">37</validValue>
      <validValue name="InvalidInstruction" description="postOnly, selfTrade, ownAccount or another flag has an unknown value, or postOnly is not a day order">38</validValue>
      <validValue name="InvalidAccount" description="The account is not a valid code">39</validValue>
      <validValue name="Blocked" description="A kill switch is on">40</validValue>
      <validValue name="OrderQuantityLimit" description="The quantity is above the broker's limit for one order">41</validValue>
      <validValue name="OrderValueLimit" description="The value is above the broker's limit for one order">42</validValue>
      <validValue name="OpenValueLimit" description="The broker's open orders would be worth more than its limit">43</validValue>
      <validValue name="PriceCollar" description="The price is further from the reference price than the broker's collar allows">44</validValue>
      <validValue name="InvalidOrderName" description="A FIX ClOrdID is longer than 40 bytes">45</validValue>
      <validValue name="NotAuthorised" description="The instrument is not admitted to that mechanism">46</validValue>
      <validValue name="InvalidTerm" description="Too short or too long, or it ends on no business day">47</validValue>
      <validValue name="SpotNotMarket" description="The spot price is not the reference price">48</validValue>
      <validValue name="UnknownRemate" description="There is no such remate, or it is over">49</validValue>
      <validValue name="UnknownOffer" description="There is no such open offer">50</validValue>
      <validValue name="InscriptionClosed" description="The remate no longer takes offers">51</validValue>
      <validValue name="InscribedTooLate" description="For its size or its cause">52</validValue>
      <validValue name="NotAdmitted" description="That remate takes no such offer">53</validValue>
      <validValue name="NotBidding" description="That offer takes no bids now">54</validValue>
      <validValue name="NotBetter" description="The terms do not improve on those that they must beat">55</validValue>
      <validValue name="Firm" description="It can no longer be changed or withdrawn">56</validValue>
      <validValue name="NotYours" description="The broker did not win that lot">57</validValue>
      <validValue name="InvalidPeriod" description="A tender must last until the same time on the next business day">58</validValue>
      <validValue name="SignificantAmount" description="So large a sale may go only through SIREP (BPC 30)">59</validValue>
      <validValue name="NotWholeLots" description="The quantity is not a whole number of lots">60</validValue>
      <validValue name="OtherSideInDispute" description="The direct operation is already being interfered with on its other side">61</validValue>
      <validValue name="TooNearTheClose" description="The direct operation would end after the trading day">62</validValue>
      <validValue name="ClearingSuspended" description="The clearing house has suspended the broker">63</validValue>
      <validValue name="ForwardLimit" description="The broker, or that client, may open no more forwards">64</validValue>
      <validValue name="ClockStopped" sinceVersion="1" description="The venue's time stands still until an operator confirms a long gap; cancels and queries work">65</validValue>
      <validValue name="RequestHeld" sinceVersion="1" description="Such a request from this member made the matcher panic, and is held until an operator lifts that">66</validValue>
      <validValue name="TimetableHeld" sinceVersion="1" description="The day's next stage made the matcher panic, and awaits an operator; cancels and queries work">67</validValue>
    </enum>
    <enum name="Board" encodingType="uint8" description="The book or the mechanism that an order is for">
      <validValue name="Main" description="The ordinary order book">0</validValue>
      <validValue name="Block" description="Orders above UF 30,000, never interconnected (MI 7)">1</validValue>
      <validValue name="Forward" description="MO 23">2</validValue>
      <validValue name="Simultanea" description="A spot trade and the opposite forward; the side is that of the spot leg (MO 8)">3</validValue>
      <validValue name="Loan" description="Securities lending, code -CT; to buy is to borrow (C128)">4</validValue>
      <validValue name="ShortSaleLoan" description="Lending for a short sale, code -VC">5</validValue>
      <validValue name="Remate" description="An offer in a remate">6</validValue>
      <validValue name="Bid" description="A bid for such an offer">7</validValue>
      <validValue name="Tender" description="A call to buy (MO 75-1)">8</validValue>
      <validValue name="TenderOffer" description="An offer to sell to such a call">9</validValue>
      <validValue name="Direct" description="A direct operation (BPC 12)">10</validValue>
      <validValue name="Interference" description="A better price for part of one">11</validValue>
    </enum>
    <enum name="SelfTrade" encodingType="uint8" description="What happens when an incoming order meets one of the same broker">
      <validValue name="Allow" description="The two trade">0</validValue>
      <validValue name="CancelIncoming" description="The incoming order is cancelled">1</validValue>
      <validValue name="CancelResting" description="The resting order is cancelled">2</validValue>
      <validValue name="CancelBoth" description="Both orders are cancelled">3</validValue>
    </enum>
    <enum name="NoteKind" encodingType="uint8" description="What a FixNote records about a FIX session">
      <validValue name="Open" description="A session's first logon">0</validValue>
      <validValue name="Reset" description="Both its numberings start again">1</validValue>
      <validValue name="Say" description="A session message for it">2</validValue>
      <validValue name="Intent" description="The request that the next record carries out">3</validValue>
      <validValue name="Status" description="An OrderStatusRequest">4</validValue>
    </enum>
    <enum name="RemateKind" encodingType="uint8" description="Whether a remate's offers take bids all at once or one after another">
      <validValue name="Concurrent" description="MO 28">1</validValue>
      <validValue name="Individual" description="MO 29; SIREP">2</validValue>
    </enum>
    <enum name="RemateStage" encodingType="uint8" description="MO 26">
      <validValue name="Inscription" description="Brokers enter offers">1</validValue>
      <validValue name="Diffusion" description="The offers are shown, and can no longer change">2</validValue>
      <validValue name="Bidding" description="Brokers bid for the offers">3</validValue>
      <validValue name="Over" description="The remate has ended, or was called off">4</validValue>
    </enum>
    <enum name="SaleCause" encodingType="uint8" description="Why an offer belongs in a special remate">
      <validValue name="Ordinary" description="No special cause">0</validValue>
      <validValue name="Suspended" description="MO 45, BPC 21d">1</validValue>
      <validValue name="Unregistered" description="MO 46">2</validValue>
      <validValue name="Pledge" description="MO 62, BPC 24">3</validValue>
      <validValue name="Liquidation" description="MO 63, BPC 25">4</validValue>
      <validValue name="Court" description="MO 64, BPC 26">5</validValue>
    </enum>
    <enum name="OfferState" encodingType="uint8" description="The public state of a term order, a remate's offer, a tender or a direct operation">
      <validValue name="Gone" description="It has traded, expired or been cancelled">0</validValue>
      <validValue name="Open" description="It is on show">1</validValue>
      <validValue name="Conditional" description="Its documents are not all in (MO 66)">2</validValue>
      <validValue name="Running" description="It takes bids">3</validValue>
      <validValue name="Option" description="The winner may take more lots (MO 29e)">4</validValue>
    </enum>
    <enum name="TenderMode" encodingType="uint8" description="How a tender is awarded">
      <validValue name="Prorata" description="In proportion to the quantities offered">1</validValue>
      <validValue name="Single" description="One price for all">2</validValue>
    </enum>
    <enum name="AnnulmentStep" encodingType="uint8" description="What one exchange tells another about an annulment">
      <validValue name="Request" description="It asks to annul the trade">1</validValue>
      <validValue name="Agree" description="It agrees to the other's request">2</validValue>
      <validValue name="Disagree" description="It refuses the other's request">3</validValue>
    </enum>
    <enum name="RefusalReason" encodingType="uint8" sinceVersion="1"
          description="Why a directive was refused. Each description is the sentence that an operator is shown.">
      <validValue name="Unstated" description="{0}">0</validValue>
      <validValue name="Unreadable" description="the directive cannot be read: {fault}">1</validValue>
      <validValue name="UnknownDirective" description="this version does not know that directive">2</validValue>
      <validValue name="FoundedOnce" description="a venue is founded once, by its first record">3</validValue>
      <validValue name="OnlyClearing" description="only the clearing process gives that">4</validValue>
      <validValue name="WrongRole" description="that takes the {0} role">5</validValue>
      <validValue name="OnlyConfiguration" description="that can only be set in the venue's configuration">6</validValue>
      <validValue name="EditionNotNewer" description="the venue follows edition {0} of the rules, and can only move to a later one, up to {1}">7</validValue>
      <validValue name="InvalidSettings" description="{fault}">8</validValue>
      <validValue name="FixedSettings" description="rules, mic, always_open and simulated_clock are fixed when a venue first starts">9</validValue>
      <validValue name="InvalidEarlyClose" description="the early close of {0}, {1}, must be after {2} and no later than {3}">10</validValue>
      <validValue name="InvalidRate" description="the value for {0}, {1}, must be above 0 and at most {2}">11</validValue>
      <validValue name="ClockNotSimulated" description="the clock can be moved only where simulated_clock is set">12</validValue>
      <validValue name="InvalidClockStep" description="the clock moves only forward, by a year at a time and 50 years in all">13</validValue>
      <validValue name="ReasonTooLong" description="a reason is at most {0} bytes">14</validValue>
      <validValue name="ReasonMissing" description="the reason must be given">15</validValue>
      <validValue name="InvalidInstrument" description="{0}: {fault}">16</validValue>
      <validValue name="ListedTwice" description="{0}: it appears twice in {1}">17</validValue>
      <validValue name="TooManyInstruments" description="a venue lists at most {0} instruments">18</validValue>
      <validValue name="LendingCodeTaken" description="{0} and {1} would both be lent as {2}">19</validValue>
      <validValue name="InvalidGenericCode" description="{0}: its generic code {1} must be listed, in its class and unit, without payments">20</validValue>
      <validValue name="ClassFixed" description="{0}: its class is {1}, and cannot change; delist it first">21</validValue>
      <validValue name="HasOpenOrders" description="{0}: it has open orders, so only ref, presence, forward and lending can change now">22</validValue>
      <validValue name="UnknownInstrument" description="there is no instrument {0}">23</validValue>
      <validValue name="NotListedInCurrency" description="there is no instrument {0} in {1}">24</validValue>
      <validValue name="HasSeries" description="{0} is the generic code of listed series; delist those first">25</validValue>
      <validValue name="AlreadySuspended" description="{0} is already suspended">26</validValue>
      <validValue name="NotSuspended" description="{0} is not suspended">27</validValue>
      <validValue name="MarketAlreadySuspended" description="the market is already suspended">28</validValue>
      <validValue name="MarketNotSuspended" description="the market is not suspended">29</validValue>
      <validValue name="NotExtensibleNow" description="a day can be extended only between its opening and the end of continuous trading">30</validValue>
      <validValue name="InvalidExtension" description="minutes must be at least 1, and the day must end before midnight">31</validValue>
      <validValue name="InvalidMember" description="a member needs a code and a role">32</validValue>
      <validValue name="NotInterconnected" description="the products exchange is not interconnected">33</validValue>
      <validValue name="OwnCode" description="{0} is this venue's own code">34</validValue>
      <validValue name="OtherRole" description="{0} is a {1}">35</validValue>
      <validValue name="TooManyMembers" description="a venue has at most 65,534 members">36</validValue>
      <validValue name="UnknownMember" description="there is no member {0}">37</validValue>
      <validValue name="UnknownBroker" description="there is no broker {0}">38</validValue>
      <validValue name="UnknownPeer" description="there is no peer {0}">39</validValue>
      <validValue name="QuantityInDoubt" description="quantity is in doubt with that peer; settle it first">40</validValue>
      <validValue name="NothingInDoubt" description="nothing is in doubt with {0} under route {1}">41</validValue>
      <validValue name="InvalidRemate" description="a remate needs a name and a kind">42</validValue>
      <validValue name="RemateNameTaken" description="a remate that is not over has that name">43</validValue>
      <validValue name="TooManyRemates" description="at most 1,000 remates can be scheduled">44</validValue>
      <validValue name="InvalidRematePeriod" description="the timer must be at least a second, and no period longer than a day">45</validValue>
      <validValue name="InvalidRemateStart" description="it must start within a year, with time left for inscription before its diffusion">46</validValue>
      <validValue name="NotABusinessDay" description="it must start on a business day">47</validValue>
      <validValue name="OnlyIndividualRemates" description="the products exchange has only individual remates (BPC 18)">48</validValue>
      <validValue name="SpecialIsIndividual" description="a special remate is individual (MO 60)">49</validValue>
      <validValue name="RemateTooShort" description="its diffusion or its bidding is shorter than the rules allow (MO 40, 41)">50</validValue>
      <validValue name="UnknownRemate" description="there is no remate {0}">51</validValue>
      <validValue name="RemateStarted" description="a remate that has started is never stopped (MO 34, BPC 20)">52</validValue>
      <validValue name="UnknownOffer" description="{0} is no open tender, nor an offer in a remate">53</validValue>
      <validValue name="TooLateToWithdraw" description="that offer could be withdrawn only until {0} on {1}">54</validValue>
      <validValue name="NoDocumentsAwaited" description="no offer {0} is waiting for documents">55</validValue>
      <validValue name="DocumentNotAwaited" description="name some of what it lacks: {0}">56</validValue>
      <validValue name="UnknownTrade" description="there is no such trade {0}">57</validValue>
      <validValue name="InvalidCorrection" description="the correction's price, quantity or condition is impossible">58</validValue>
      <validValue name="ClockNotHeld" description="the venue follows the host's clock, so there is nothing to confirm">59</validValue>
      <validValue name="ClockHasMoved" description="the host's clock has moved again; look at the status, and confirm what it shows now">60</validValue>
      <validValue name="ClockHeld" description="a step of the host's clock is held; put that clock right or run confirm-clock first">61</validValue>
      <validValue name="DirectiveHeld" description="this very directive made the matcher panic, and is held as fault {0}; change it, or lift the hold with retry-fault">62</validValue>
      <validValue name="UnknownFault" description="no such fault is held as number {0}">63</validValue>
      <validValue name="FaultKnown" description="that fault is held already, or its timer has passed">64</validValue>
      <validValue name="TimerNotDue" description="that timer is not due until {0}; move the clock there first">65</validValue>
    </enum>
  </types>

  <!-- Requests: broker to venue, 1 to 99 -->
  <sbe:message name="NewOrder" id="1" blockLength="48" semanticType="request"
               description="Enters an order. A seller of fixed income names the series, a buyer its generic code.">
    <field name="clientOrderId" id="1" type="ClientOrderId" description="The broker's number for the order"/>
    <field name="price" id="2" type="Price" description="A yield where so quoted; null for an at-close order"/>
    <field name="quantity" id="3" type="Quantity" description="Units, or nominal for fixed income"/>
    <field name="security" id="4" type="SecurityId" description="The venue's number for the instrument"/>
    <field name="side" id="5" type="Side" description="Whether the order buys or sells"/>
    <field name="condition" id="6" type="Condition" description="When a trade settles"/>
    <field name="timeInForce" id="7" type="TimeInForce" description="How long the order may wait to trade"/>
    <field name="divisibility" id="8" type="Divisibility" description="In what parts the order may fill"/>
    <field name="board" id="9" type="Board" description="The book or the mechanism that the order is for"/>
    <field name="postOnly" id="10" type="Flag" description="Cancel it rather than let it trade on entry"/>
    <field name="selfTrade" id="11" type="SelfTrade" description="What happens if the order meets one of the same broker"/>
    <field name="ownAccount" id="12" type="Flag" description="For the broker's own account (MO 25)"/>
    <field name="account" id="13" type="Account" description="The broker's client; may be empty"/>
  </sbe:message>
  <sbe:message name="AmendOrder" id="2" blockLength="24" semanticType="request"
               description="Changes an open order.">
    <field name="clientOrderId" id="1" type="ClientOrderId" description="The broker's number for the order"/>
    <field name="price" id="2" type="Price" description="Null keeps the price"/>
    <field name="quantity" id="3" type="Quantity" description="The new total, fills included; null keeps it"/>
  </sbe:message>
  <sbe:message name="CancelOrder" id="3" blockLength="8" semanticType="request"
               description="Cancels an open order, or a reported trade that is not yet confirmed.">
    <field name="clientOrderId" id="1" type="ClientOrderId" description="The broker's number for the order"/>
  </sbe:message>
  <sbe:message name="OpenOrdersRequest" id="4" blockLength="4" semanticType="request"
               description="Asks for an OrderReport of each of the broker's open orders, then EndOfList.">
    <field name="security" id="1" type="SecurityId" description="0 for all"/>
  </sbe:message>
  <sbe:message name="InstrumentsRequest" id="5" blockLength="20" semanticType="request"
               description="Asks for each instrument's definition, tick bands and phase, then EndOfList.">
    <field name="symbol" id="1" type="Symbol" description="Empty for all"/>
  </sbe:message>
  <sbe:message name="ReportTrade" id="6" blockLength="43" semanticType="request"
               description="Reports one side of a trade made off the floor. It prints when the counterparty reports the same terms.">
    <field name="clientOrderId" id="1" type="ClientOrderId" description="The broker's number for the order"/>
    <field name="price" id="2" type="Price" description="A yield where so quoted"/>
    <field name="quantity" id="3" type="Quantity" description="Units, or nominal for fixed income"/>
    <field name="security" id="4" type="SecurityId" description="The venue's number for the instrument"/>
    <field name="counterparty" id="5" type="MemberName" description="The broker's own code prints at once"/>
    <field name="side" id="6" type="Side" description="The reporting broker's side"/>
    <field name="condition" id="7" type="Condition" description="When a trade settles"/>
    <field name="kind" id="8" type="TradeKind" description="Primary or OffFloor"/>
  </sbe:message>
  <sbe:message name="MassCancel" id="7" blockLength="6" semanticType="request"
               description="Cancels the broker's open orders: an OrderReport for each, then EndOfList.">
    <field name="security" id="1" type="SecurityId" description="0 for all"/>
    <field name="side" id="2" type="Side" description="0 for both"/>
    <field name="thisSessionOnly" id="3" type="Flag" description="Leave the orders of the broker's other sessions"/>
  </sbe:message>
  <sbe:message name="KillSwitch" id="8" blockLength="1" semanticType="request"
               description="On, it cancels all the broker's orders and refuses new ones, on every session. EndOfList counts those cancelled.">
    <field name="on" id="1" type="Flag" description="No turns the switch off again"/>
  </sbe:message>
  <sbe:message name="CancelOnDisconnect" id="9" blockLength="1" semanticType="request"
               description="Has this session's orders cancelled whenever its connection ends. EndOfList confirms it.">
    <field name="on" id="1" type="Flag" description="No withdraws the instruction"/>
  </sbe:message>
  <sbe:message name="TermOrder" id="10" blockLength="56" semanticType="request"
               description="Enters a forward, a simultánea or a loan. AmendOrder and CancelOrder apply to it.">
    <field name="clientOrderId" id="1" type="ClientOrderId" description="The broker's number for the order"/>
    <field name="price" id="2" type="Price" description="A monthly rate in percent; under bpc, the price"/>
    <field name="quantity" id="3" type="Quantity" description="Units, or nominal for fixed income"/>
    <field name="security" id="4" type="SecurityId" description="For a loan, what is lent"/>
    <field name="side" id="5" type="Side" description="Ignored in a cross"/>
    <field name="condition" id="6" type="Condition" description="Of a simultánea's spot leg"/>
    <field name="board" id="7" type="Board" description="Forward, Simultanea, Loan or ShortSaleLoan"/>
    <field name="divisibility" id="8" type="Divisibility" description="Simultáneas and loans always fill whole"/>
    <field name="spot" id="9" type="Price" description="Null for the reference price, which is the only value accepted"/>
    <field name="days" id="10" type="Days" description="The term, in calendar days"/>
    <field name="isCross" id="11" type="Flag" description="The broker is on both sides"/>
    <field name="ownAccount" id="12" type="Flag" description="For the broker's own account (MO 25)"/>
    <field name="account" id="13" type="Account" description="The broker's client; may be empty"/>
  </sbe:message>
  <sbe:message name="DirectOperation" id="11" blockLength="45" semanticType="request"
               description="Shows a trade between two of the broker's own clients, for others to better (BPC 12).">
    <field name="clientOrderId" id="1" type="ClientOrderId" description="The broker's number for the order"/>
    <field name="price" id="2" type="Price" description="The price that the two clients agreed"/>
    <field name="quantity" id="3" type="Quantity" description="Units, or nominal for fixed income"/>
    <field name="security" id="4" type="SecurityId" description="The venue's number for the instrument"/>
    <field name="condition" id="5" type="Condition" description="When a trade settles"/>
    <field name="divisibility" id="6" type="Divisibility" description="In what parts the order may fill"/>
    <field name="days" id="7" type="Days" description="With condition OP, else 0"/>
    <field name="ownAccount" id="8" type="Flag" description="For the broker's own account (MO 25)"/>
    <field name="account" id="9" type="Account" description="The broker's client; may be empty"/>
  </sbe:message>
  <sbe:message name="Interfere" id="12" blockLength="46" semanticType="request"
               description="Offers a better price for all or part of a direct operation. It is firm.">
    <field name="clientOrderId" id="1" type="ClientOrderId" description="The broker's number for the order"/>
    <field name="price" id="2" type="Price" description="Better than the direct operation's"/>
    <field name="quantity" id="3" type="Quantity" description="Units, or nominal for fixed income"/>
    <field name="offer" id="4" type="OrderId" description="The direct operation's order id"/>
    <field name="side" id="5" type="Side" description="Whether the order buys or sells"/>
    <field name="ownAccount" id="6" type="Flag" description="For the broker's own account (MO 25)"/>
    <field name="account" id="7" type="Account" description="The broker's client; may be empty"/>
  </sbe:message>
  <sbe:message name="Defend" id="13" blockLength="16" semanticType="request"
               description="Keeps the disputed part of the broker's direct operation, at a price better than every interference.">
    <field name="clientOrderId" id="1" type="ClientOrderId" description="That of the direct operation"/>
    <field name="price" id="2" type="Price" description="The new price for the disputed part"/>
  </sbe:message>
  <sbe:message name="Inscribe" id="14" blockLength="53" semanticType="request"
               description="Puts an offer in a remate. AmendOrder and CancelOrder apply to it until diffusion starts.">
    <field name="clientOrderId" id="1" type="ClientOrderId" description="The broker's number for the order"/>
    <field name="price" id="2" type="Price" description="The worst that it accepts"/>
    <field name="quantity" id="3" type="Quantity" description="Of each lot"/>
    <field name="security" id="4" type="SecurityId" description="The venue's number for the instrument"/>
    <field name="side" id="5" type="Side" description="Whether the order buys or sells"/>
    <field name="condition" id="6" type="Condition" description="When a trade settles"/>
    <field name="divisibility" id="7" type="Divisibility" description="In what parts the order may fill"/>
    <field name="cause" id="8" type="SaleCause" description="Why the offer belongs in a special remate, if it does"/>
    <field name="remate" id="9" type="RemateId" description="The remate that the offer is for"/>
    <field name="lots" id="10" type="Count" description="0 is 1"/>
    <field name="ownAccount" id="11" type="Flag" description="For the broker's own account (MO 25)"/>
    <field name="account" id="12" type="Account" description="The broker's client; may be empty"/>
  </sbe:message>
  <sbe:message name="Bid" id="15" blockLength="49" semanticType="request"
               description="Bids for a remate's offer. It is firm and secret, and replaces the broker's earlier bid for that offer.">
    <field name="clientOrderId" id="1" type="ClientOrderId" description="The broker's number for the order"/>
    <field name="price" id="2" type="Price" description="At least as good as the offer's"/>
    <field name="quantity" id="3" type="Quantity" description="Units, or nominal for fixed income"/>
    <field name="offer" id="4" type="OrderId" description="The offer's order id"/>
    <field name="series" id="5" type="SecurityId" description="What it will deliver to an offer to buy a generic code, else 0"/>
    <field name="ownAccount" id="6" type="Flag" description="For the broker's own account (MO 25)"/>
    <field name="account" id="7" type="Account" description="The broker's client; may be empty"/>
  </sbe:message>
  <sbe:message name="TakeLots" id="16" blockLength="12" semanticType="request"
               description="The winner of a lot takes more at the same price, or none (MO 29e). EndOfList confirms it.">
    <field name="offer" id="1" type="OrderId" description="The offer's order id"/>
    <field name="lots" id="2" type="Count" description="How many more lots; 0 for none"/>
  </sbe:message>
  <sbe:message name="CallTender" id="17" blockLength="68" semanticType="request"
               description="A firm call to buy (MO 75-1). CancelOrder withdraws it while it has no offers.">
    <field name="clientOrderId" id="1" type="ClientOrderId" description="The broker's number for the order"/>
    <field name="price" id="2" type="Price" description="The most it pays"/>
    <field name="quantity" id="3" type="Quantity" description="Units, or nominal for fixed income"/>
    <field name="security" id="4" type="SecurityId" description="The venue's number for the instrument"/>
    <field name="condition" id="5" type="Condition" description="When a trade settles"/>
    <field name="mode" id="6" type="TenderMode" description="How the tender is awarded"/>
    <field name="showsTotals" id="7" type="Flag" description="The market sees how much is offered at each price"/>
    <field name="minimum" id="8" type="Quantity" description="It fails if less is offered; secret"/>
    <field name="starts" id="9" type="Timestamp" description="0 for now"/>
    <field name="ends" id="10" type="Timestamp" description="When the tender is awarded"/>
    <field name="ownAccount" id="11" type="Flag" description="For the broker's own account (MO 25)"/>
    <field name="account" id="12" type="Account" description="The broker's client; may be empty"/>
  </sbe:message>
  <sbe:message name="ImproveTender" id="18" blockLength="24" semanticType="request"
               description="Raises the quantity of the broker's tender, or lowers its minimum.">
    <field name="clientOrderId" id="1" type="ClientOrderId" description="That of the tender"/>
    <field name="quantity" id="2" type="Quantity" description="Null keeps it"/>
    <field name="minimum" id="3" type="Quantity" description="Null keeps it"/>
  </sbe:message>
  <sbe:message name="TenderOffer" id="19" blockLength="45" semanticType="request"
               description="Offers to sell to a tender. It can be cancelled until the award.">
    <field name="clientOrderId" id="1" type="ClientOrderId" description="The broker's number for the order"/>
    <field name="price" id="2" type="Price" description="Null for the tender's own"/>
    <field name="quantity" id="3" type="Quantity" description="Units, or nominal for fixed income"/>
    <field name="tender" id="4" type="OrderId" description="The tender's order id"/>
    <field name="ownAccount" id="5" type="Flag" description="For the broker's own account (MO 25)"/>
    <field name="account" id="6" type="Account" description="The broker's client; may be empty"/>
  </sbe:message>
  <sbe:message name="KillSwitchRequest" id="20" blockLength="0" semanticType="request"
               description="Asks for a KillSwitchReport.">
  </sbe:message>

  <!-- Reports: venue to one broker, 100 to 199 -->
  <sbe:message name="OrderReport" id="100" blockLength="98" semanticType="report"
               description="An execution report for an order that was accepted, amended, cancelled or listed.">
    <field name="time" id="1" type="Timestamp" description="When it happened, by the venue's clock"/>
    <field name="request" id="2" type="SeqNo" description="The number of the request this answers, else 0"/>
    <field name="clientOrderId" id="3" type="ClientOrderId" description="The broker's number for the order"/>
    <field name="orderId" id="4" type="OrderId" description="The venue's number for the order"/>
    <field name="price" id="5" type="Price" description="A yield where so quoted; null for an at-close order"/>
    <field name="leaves" id="6" type="Quantity" description="Still open"/>
    <field name="filled" id="7" type="Quantity" description="Traded so far"/>
    <field name="security" id="8" type="SecurityId" description="The venue's number for the instrument"/>
    <field name="series" id="9" type="SecurityId" description="The deliverable series under a generic code, else 0"/>
    <field name="side" id="10" type="Side" description="Whether the order buys or sells"/>
    <field name="condition" id="11" type="Condition" description="When a trade settles"/>
    <field name="divisibility" id="12" type="Divisibility" description="In what parts the order may fill"/>
    <field name="change" id="13" type="OrderChange" description="What happened to the order"/>
    <field name="reason" id="14" type="CancelReason" description="Why it was cancelled, else None"/>
    <field name="cancelled" id="15" type="Quantity" description="What this change took away untraded"/>
    <field name="board" id="16" type="Board" description="The book or the mechanism that the order is for"/>
    <field name="routed" id="17" type="Quantity" description="The part of leaves that is at a peer"/>
    <field name="account" id="18" type="Account" sinceVersion="1" description="As the order named it"/>
  </sbe:message>
  <sbe:message name="TradeReport" id="101" blockLength="138" semanticType="report"
               description="An execution report for one side of a trade.">
    <field name="time" id="1" type="Timestamp" description="When it happened, by the venue's clock"/>
    <field name="clientOrderId" id="2" type="ClientOrderId" description="The broker's number for the order"/>
    <field name="orderId" id="3" type="OrderId" description="The venue's number for the order"/>
    <field name="leaves" id="4" type="Quantity" description="Still open"/>
    <field name="filled" id="5" type="Quantity" description="Traded so far"/>
    <field name="tradeId" id="6" type="TradeId" description="The venue's number for the trade (folio)"/>
    <field name="price" id="7" type="Price" description="A yield where so quoted"/>
    <field name="quantity" id="8" type="Quantity" description="Units, or nominal for fixed income"/>
    <field name="amount" id="9" type="Amount" description="In the instrument's currency; null without a payment table"/>
    <field name="security" id="10" type="SecurityId" description="The venue's number for the instrument"/>
    <field name="series" id="11" type="SecurityId" description="The deliverable series under a generic code, else 0"/>
    <field name="settles" id="12" type="Date" description="The day on which the trade settles"/>
    <field name="condition" id="13" type="Condition" description="When a trade settles"/>
    <field name="kind" id="14" type="TradeKind" description="The mechanism that made the trade"/>
    <field name="aggressor" id="15" type="Aggressor" description="The side whose incoming order caused the trade"/>
    <field name="side" id="16" type="Side" description="The side that this report is for"/>
    <field name="counterparty" id="17" type="MemberName" description="The broker on the other side"/>
    <field name="venue" id="18" type="MemberName" description="Where the trade was made"/>
    <field name="peerTradeId" id="19" type="TradeId" description="Its number at the peer that made it, else 0"/>
    <field name="rate" id="20" type="Price" description="The monthly rate of a forward or a simultánea, else 0"/>
    <field name="account" id="21" type="Account" sinceVersion="1" description="As this side's order named it"/>
  </sbe:message>
  <sbe:message name="Reject" id="102" blockLength="25" semanticType="report"
               description="A request was refused and changed nothing.">
    <field name="time" id="1" type="Timestamp" description="When it happened, by the venue's clock"/>
    <field name="request" id="2" type="SeqNo" description="The number of the request this answers, else 0"/>
    <field name="clientOrderId" id="3" type="ClientOrderId" description="The order that the request named, else 0"/>
    <field name="reason" id="4" type="RejectReason" description="Why the request was refused"/>
  </sbe:message>
  <sbe:message name="EndOfList" id="103" blockLength="12" semanticType="report"
               description="Ends the answer to a request for a list.">
    <field name="request" id="1" type="SeqNo" description="The number of the request this answers, else 0"/>
    <field name="count" id="2" type="Count" description="How many items the list had"/>
  </sbe:message>
  <sbe:message name="TradeLinked" id="104" blockLength="28" semanticType="report"
               description="A trade made here with a peer's order now has its number at that peer too.">
    <field name="tradeId" id="1" type="TradeId" description="The venue's number for the trade (folio)"/>
    <field name="peerTradeId" id="2" type="TradeId" description="The trade's number at the peer"/>
    <field name="peer" id="3" type="MemberName" description="The peer's code"/>
  </sbe:message>
  <sbe:message name="TenderOfferReport" id="105" blockLength="52" semanticType="report"
               description="Tells the caller of a tender about an offer to it, at each change and in answer to OpenOrdersRequest.">
    <field name="time" id="1" type="Timestamp" description="When it happened, by the venue's clock"/>
    <field name="tender" id="2" type="OrderId" description="The tender's order id"/>
    <field name="orderId" id="3" type="OrderId" description="The offer's order id"/>
    <field name="price" id="4" type="Price" description="The price asked"/>
    <field name="quantity" id="5" type="Quantity" description="0 once it is cancelled"/>
    <field name="broker" id="6" type="MemberName" description="The broker that makes the offer"/>
  </sbe:message>
  <sbe:message name="BustReport" id="106" blockLength="61" semanticType="report"
               description="One side of a trade was annulled. The order is not put back.">
    <field name="time" id="1" type="Timestamp" description="When it happened, by the venue's clock"/>
    <field name="clientOrderId" id="2" type="ClientOrderId" description="The broker's number for the order"/>
    <field name="orderId" id="3" type="OrderId" description="The venue's number for the order"/>
    <field name="tradeId" id="4" type="TradeId" description="The venue's number for the trade (folio)"/>
    <field name="price" id="5" type="Price" description="The annulled trade's price"/>
    <field name="quantity" id="6" type="Quantity" description="Units, or nominal for fixed income"/>
    <field name="security" id="7" type="SecurityId" description="The venue's number for the instrument"/>
    <field name="side" id="8" type="Side" description="The side that this report is for"/>
    <field name="replacedBy" id="9" type="TradeId" description="The trade that corrects it, else 0"/>
  </sbe:message>
  <sbe:message name="KillSwitchReport" id="107" blockLength="10" semanticType="report"
               description="Which of the broker's kill switches are on.">
    <field name="request" id="1" type="SeqNo" description="The number of the request this answers"/>
    <field name="byBroker" id="2" type="Flag" description="The broker's own switch is on"/>
    <field name="byOperator" id="3" type="Flag" description="The operator's switch is on, which the broker cannot undo"/>
  </sbe:message>

  <!-- Market data: venue to everyone, 200 to 299 -->
  <sbe:message name="OrderAdded" id="200" blockLength="40" semanticType="public"
               description="An order joins the back of its price level.">
    <field name="time" id="1" type="Timestamp" description="When it happened, by the venue's clock"/>
    <field name="orderId" id="2" type="OrderId" description="The venue's number for the order"/>
    <field name="price" id="3" type="Price" description="A yield where so quoted; null for an at-close order"/>
    <field name="quantity" id="4" type="Quantity" description="Units, or nominal for fixed income"/>
    <field name="security" id="5" type="SecurityId" description="The venue's number for the instrument"/>
    <field name="side" id="6" type="Side" description="Whether the order buys or sells"/>
    <field name="condition" id="7" type="Condition" description="When a trade settles"/>
    <field name="divisibility" id="8" type="Divisibility" description="In what parts the order may fill"/>
    <field name="board" id="9" type="Board" description="The book or the mechanism that the order is for"/>
  </sbe:message>
  <sbe:message name="OrderReduced" id="201" blockLength="28" semanticType="public"
               description="An order shrinks and keeps its place.">
    <field name="time" id="1" type="Timestamp" description="When it happened, by the venue's clock"/>
    <field name="orderId" id="2" type="OrderId" description="The venue's number for the order"/>
    <field name="leaves" id="3" type="Quantity" description="Still open"/>
    <field name="security" id="4" type="SecurityId" description="The venue's number for the instrument"/>
  </sbe:message>
  <sbe:message name="OrderDeleted" id="202" blockLength="20" semanticType="public"
               description="An order leaves the book. One that lost its priority is added again under the same id.">
    <field name="time" id="1" type="Timestamp" description="When it happened, by the venue's clock"/>
    <field name="orderId" id="2" type="OrderId" description="The venue's number for the order"/>
    <field name="security" id="3" type="SecurityId" description="The venue's number for the instrument"/>
  </sbe:message>
  <sbe:message name="Trade" id="203" blockLength="69" semanticType="public"
               description="A trade. Take its quantity off each of the two orders that is in the book.">
    <field name="time" id="1" type="Timestamp" description="When it happened, by the venue's clock"/>
    <field name="buyOrderId" id="2" type="OrderId" description="The venue's number for the buy order"/>
    <field name="sellOrderId" id="3" type="OrderId" description="The venue's number for the sell order"/>
    <field name="tradeId" id="4" type="TradeId" description="The venue's number for the trade (folio)"/>
    <field name="price" id="5" type="Price" description="A yield where so quoted"/>
    <field name="quantity" id="6" type="Quantity" description="Units, or nominal for fixed income"/>
    <field name="amount" id="7" type="Amount" description="In the instrument's currency; null without a payment table"/>
    <field name="security" id="8" type="SecurityId" description="The venue's number for the instrument"/>
    <field name="series" id="9" type="SecurityId" description="The deliverable series under a generic code, else 0"/>
    <field name="settles" id="10" type="Date" description="The day on which the trade settles"/>
    <field name="condition" id="11" type="Condition" description="When a trade settles"/>
    <field name="kind" id="12" type="TradeKind" description="The mechanism that made the trade"/>
    <field name="aggressor" id="13" type="Aggressor" description="The side whose incoming order caused the trade"/>
  </sbe:message>
  <sbe:message name="InstrumentDefinition" id="204" blockLength="65" semanticType="public"
               description="An instrument was listed or changed. Its tick bands follow.">
    <field name="symbol" id="1" type="Symbol" description="The instrument's mnemonic"/>
    <field name="security" id="2" type="SecurityId" description="The venue's number for the instrument"/>
    <field name="generic" id="3" type="SecurityId" description="The generic code of a series, else 0"/>
    <field name="class" id="4" type="Class" description="The kind of instrument"/>
    <field name="currency" id="5" type="Currency" description="The currency that the instrument settles in"/>
    <field name="lot" id="6" type="Quantity" description="The round lot (lote padrón, MO 2f)"/>
    <field name="factor" id="7" type="Quantity" description="Null when non-divisible orders only fill whole"/>
    <field name="previousClose" id="8" type="Price" description="Null when there is none"/>
    <field name="presence" id="9" type="Flag" description="Admitted to the closing auction"/>
    <field name="presenceDays" id="10" type="Count" description="Days that count towards market presence, in this currency"/>
    <field name="overallPresenceDays" id="11" type="Count" description="The same over all currencies"/>
    <field name="forward" id="12" type="Flag" description="Admitted to forwards and simultáneas"/>
    <field name="lending" id="13" type="Flag" description="Admitted to securities lending"/>
  </sbe:message>
  <sbe:message name="TickBand" id="205" blockLength="20" semanticType="public"
               description="From this price up to the next band, prices are multiples of the tick.">
    <field name="security" id="1" type="SecurityId" description="The venue's number for the instrument"/>
    <field name="from" id="2" type="Price" description="Null for the lowest band"/>
    <field name="tick" id="3" type="Price" description="The price step in this band"/>
  </sbe:message>
  <sbe:message name="PhaseChanged" id="206" blockLength="22" semanticType="public"
               description="An instrument enters a phase, or its auction freezes.">
    <field name="time" id="1" type="Timestamp" description="When it happened, by the venue's clock"/>
    <field name="ends" id="2" type="Timestamp" description="The scheduled end of an auction, else 0"/>
    <field name="security" id="3" type="SecurityId" description="The venue's number for the instrument"/>
    <field name="phase" id="4" type="Phase" description="The instrument's phase from now on"/>
    <field name="frozen" id="5" type="Flag" description="The auction has reached its freeze"/>
  </sbe:message>
  <sbe:message name="Indicative" id="207" blockLength="37" semanticType="public"
               description="What an auction would trade if it ended now.">
    <field name="time" id="1" type="Timestamp" description="When it happened, by the venue's clock"/>
    <field name="price" id="2" type="Price" description="Null when nothing would trade"/>
    <field name="volume" id="3" type="Quantity" description="The quantity that would trade"/>
    <field name="imbalance" id="4" type="Quantity" description="What accepts the price and would not trade"/>
    <field name="security" id="5" type="SecurityId" description="The venue's number for the instrument"/>
    <field name="surplus" id="6" type="Aggressor" description="The side of the imbalance"/>
  </sbe:message>
  <sbe:message name="ClosingPrice" id="208" blockLength="20" semanticType="public"
               description="The day's official close.">
    <field name="time" id="1" type="Timestamp" description="When it happened, by the venue's clock"/>
    <field name="price" id="2" type="Price" description="Null when the instrument has never had a price"/>
    <field name="security" id="3" type="SecurityId" description="The venue's number for the instrument"/>
  </sbe:message>
  <sbe:message name="TradingDay" id="209" blockLength="35" semanticType="public"
               description="The day's timetable or the market's state has changed. The times are 0 on a day without them.">
    <field name="opening" id="1" type="Timestamp" description="When the opening auction starts"/>
    <field name="continuous" id="2" type="Timestamp" description="When continuous trading starts"/>
    <field name="close" id="3" type="Timestamp" description="When continuous trading ends and the closing auction starts"/>
    <field name="end" id="4" type="Timestamp" description="When the closing auction ends"/>
    <field name="date" id="5" type="Date" description="The trading day"/>
    <field name="phase" id="6" type="Phase" description="The phase of the market as a whole"/>
  </sbe:message>
  <sbe:message name="PeerQuote" id="210" blockLength="42" semanticType="public"
               description="What a peer offers at one price, less what has been sent to it; 0 removes it.">
    <field name="time" id="1" type="Timestamp" description="When it happened, by the venue's clock"/>
    <field name="price" id="2" type="Price" description="The price level"/>
    <field name="quantity" id="3" type="Quantity" description="Units, or nominal for fixed income"/>
    <field name="security" id="4" type="SecurityId" description="The venue's number for the instrument"/>
    <field name="venue" id="5" type="MemberName" description="The peer's code"/>
    <field name="side" id="6" type="Side" description="Whether the peer bids or offers"/>
    <field name="condition" id="7" type="Condition" description="When a trade settles"/>
  </sbe:message>
  <sbe:message name="Statistics" id="211" blockLength="56" semanticType="public"
               description="An instrument's day so far, in snapshots and on the top-of-book channel.">
    <field name="open" id="1" type="Price" description="The four prices are of CN trades on the main board, and null until one"/>
    <field name="high" id="2" type="Price" description="The day's highest price"/>
    <field name="low" id="3" type="Price" description="The day's lowest price"/>
    <field name="last" id="4" type="Price" description="The latest price"/>
    <field name="volume" id="5" type="Quantity" description="Of all trades"/>
    <field name="amount" id="6" type="Amount" description="The value of all trades, in the instrument's currency"/>
    <field name="trades" id="7" type="Count" description="How many trades there have been"/>
    <field name="security" id="8" type="SecurityId" description="The venue's number for the instrument"/>
  </sbe:message>
  <sbe:message name="TopOfBook" id="212" blockLength="36" semanticType="public"
               description="The best CN prices on the main board, on the top-of-book channel.">
    <field name="bid" id="1" type="Price" description="Null for none"/>
    <field name="bidQuantity" id="2" type="Quantity" description="All that is bid at the best price"/>
    <field name="ask" id="3" type="Price" description="Null for none"/>
    <field name="askQuantity" id="4" type="Quantity" description="All that is offered at the best price"/>
    <field name="security" id="5" type="SecurityId" description="The venue's number for the instrument"/>
  </sbe:message>
  <sbe:message name="EndOfSnapshot" id="213" blockLength="8" semanticType="public"
               description="Ends a snapshot.">
    <field name="next" id="1" type="SeqNo" description="The first message of the feed that it does not hold"/>
  </sbe:message>
  <sbe:message name="RemateChanged" id="214" blockLength="61" semanticType="public"
               description="A remate was scheduled, or enters a stage.">
    <field name="time" id="1" type="Timestamp" description="When it happened, by the venue's clock"/>
    <field name="inscriptionEnds" id="2" type="Timestamp" description="When inscription closes and diffusion starts"/>
    <field name="starts" id="3" type="Timestamp" description="When bidding starts"/>
    <field name="ends" id="4" type="Timestamp" description="0 for an individual one, which lasts as long as its offers"/>
    <field name="remate" id="5" type="RemateId" description="The venue's number for the remate"/>
    <field name="name" id="6" type="Symbol" description="The name that the operator gave it"/>
    <field name="kind" id="7" type="RemateKind" description="Concurrent or individual"/>
    <field name="stage" id="8" type="RemateStage" description="Its stage from now on"/>
    <field name="special" id="9" type="Flag" description="For forced sales, and for suspended or unregistered securities (MO 60)"/>
    <field name="allOrNothing" id="10" type="Flag" description="MO 33"/>
    <field name="moneyMarket" id="11" type="Flag" description="It takes only money-market paper (MO 41)"/>
  </sbe:message>
  <sbe:message name="OfferChanged" id="215" blockLength="97" semanticType="public"
               description="The whole public state of a term order, a remate's offer, a tender or a direct operation. It replaces the last with this id.">
    <field name="time" id="1" type="Timestamp" description="When it happened, by the venue's clock"/>
    <field name="orderId" id="2" type="OrderId" description="The venue's number for the order"/>
    <field name="price" id="3" type="Price" description="The offer's price, yield or monthly rate"/>
    <field name="quantity" id="4" type="Quantity" description="Still open; of each lot"/>
    <field name="security" id="5" type="SecurityId" description="The venue's number for the instrument"/>
    <field name="series" id="6" type="SecurityId" description="The deliverable series under a generic code, else 0"/>
    <field name="side" id="7" type="Side" description="In a direct operation, the side in dispute, else 0"/>
    <field name="condition" id="8" type="Condition" description="When a trade settles"/>
    <field name="divisibility" id="9" type="Divisibility" description="In what parts the order may fill"/>
    <field name="board" id="10" type="Board" description="The book or the mechanism that the order is for"/>
    <field name="state" id="11" type="OfferState" description="The offer's state from now on"/>
    <field name="cause" id="12" type="SaleCause" description="Why the offer belongs in a special remate, if it does"/>
    <field name="mode" id="13" type="TenderMode" description="Of a tender, else 0"/>
    <field name="days" id="14" type="Days" description="The term, in calendar days"/>
    <field name="remate" id="15" type="RemateId" description="The remate that the offer is in, else 0"/>
    <field name="lots" id="16" type="Count" description="How many lots a remate's offer has"/>
    <field name="spot" id="17" type="Price" description="Of a term order, else null"/>
    <field name="awardPrice" id="18" type="Price" description="What the best bid or interference would now pay, else null"/>
    <field name="disputed" id="19" type="Quantity" description="Of a direct operation"/>
    <field name="starts" id="20" type="Timestamp" description="When a tender starts, or a term order took its place"/>
    <field name="ends" id="21" type="Timestamp" description="When it will be awarded unless something restarts its timer, else 0"/>
  </sbe:message>
  <sbe:message name="TenderTotal" id="216" blockLength="32" semanticType="public"
               description="All that is offered at one price to a tender that shows its totals.">
    <field name="time" id="1" type="Timestamp" description="When it happened, by the venue's clock"/>
    <field name="tender" id="2" type="OrderId" description="The tender's order id"/>
    <field name="price" id="3" type="Price" description="The price level"/>
    <field name="quantity" id="4" type="Quantity" description="The total offered at that price; 0 removes the level"/>
  </sbe:message>
  <sbe:message name="TermAgreed" id="217" blockLength="34" semanticType="public"
               description="The next trade settles or falls due at the end of this term.">
    <field name="tradeId" id="1" type="TradeId" description="The venue's number for the trade (folio)"/>
    <field name="spotTradeId" id="2" type="TradeId" description="A simultánea's other leg, else 0"/>
    <field name="rate" id="3" type="Price" description="Monthly, in percent; null under bpc"/>
    <field name="spot" id="4" type="Price" description="Null under bpc"/>
    <field name="days" id="5" type="Days" description="The term, in calendar days"/>
  </sbe:message>
  <sbe:message name="TradeBusted" id="218" blockLength="56" semanticType="public"
               description="A trade was annulled. If it was today's, take it off the day's totals.">
    <field name="time" id="1" type="Timestamp" description="When it happened, by the venue's clock"/>
    <field name="tradeId" id="2" type="TradeId" description="The venue's number for the trade (folio)"/>
    <field name="price" id="3" type="Price" description="The annulled trade's price"/>
    <field name="quantity" id="4" type="Quantity" description="Units, or nominal for fixed income"/>
    <field name="amount" id="5" type="Amount" description="The annulled trade's value, in the instrument's currency"/>
    <field name="security" id="6" type="SecurityId" description="The venue's number for the instrument"/>
    <field name="date" id="7" type="Date" description="When it was made"/>
    <field name="condition" id="8" type="Condition" description="When a trade settles"/>
    <field name="kind" id="9" type="TradeKind" description="The mechanism that made the trade"/>
    <field name="replacedBy" id="10" type="TradeId" description="The trade that corrects it, which follows, else 0"/>
  </sbe:message>
  <sbe:message name="PricesRestated" id="219" blockLength="36" semanticType="public"
               description="The day's prices without the trades that were annulled.">
    <field name="open" id="1" type="Price" description="The four are null if no trade is left"/>
    <field name="high" id="2" type="Price" description="The day's highest price"/>
    <field name="low" id="3" type="Price" description="The day's lowest price"/>
    <field name="last" id="4" type="Price" description="The latest price"/>
    <field name="security" id="5" type="SecurityId" description="The venue's number for the instrument"/>
  </sbe:message>

  <!-- Between exchanges, either way, 300 to 399 -->
  <sbe:message name="RefreshRequest" id="300" blockLength="8" semanticType="peer"
               description="Asks for the state of every instrument and every quote, and for their changes from then on.">
    <field name="number" id="1" type="RouteId" description="Higher than any that the sender used before"/>
  </sbe:message>
  <sbe:message name="RefreshStart" id="301" blockLength="8" semanticType="peer"
               description="Answers the request with this number. Forget all states and quotes from before.">
    <field name="number" id="1" type="RouteId" description="That of the RefreshRequest"/>
  </sbe:message>
  <sbe:message name="InstrumentState" id="302" blockLength="22" semanticType="peer"
               description="The sender lists this instrument, in this phase. It is also the notice of a volatility auction or a suspension.">
    <field name="symbol" id="1" type="Symbol" description="The instrument's mnemonic"/>
    <field name="currency" id="2" type="Currency" description="The currency that the instrument settles in"/>
    <field name="phase" id="3" type="Phase" description="The instrument's phase at the sender"/>
  </sbe:message>
  <sbe:message name="Quote" id="303" blockLength="47" semanticType="peer"
               description="Sets what the sender offers at one price; 0 removes it.">
    <field name="since" id="1" type="Timestamp" description="When the oldest order at that price came"/>
    <field name="price" id="2" type="Price" description="The price level"/>
    <field name="quantity" id="3" type="Quantity" description="Units, or nominal for fixed income"/>
    <field name="symbol" id="4" type="Symbol" description="The instrument's mnemonic"/>
    <field name="currency" id="5" type="Currency" description="The currency that the instrument settles in"/>
    <field name="side" id="6" type="Side" description="Whether the sender bids or offers"/>
    <field name="condition" id="7" type="Condition" description="When a trade settles"/>
  </sbe:message>
  <sbe:message name="CounterOffer" id="304" blockLength="81" semanticType="peer"
               description="An order to be executed at once, as far as it can be.">
    <field name="route" id="1" type="RouteId" description="The number that the routing venue gave the counter-offer"/>
    <field name="price" id="2" type="Price" description="The limit price, or a yield where so quoted"/>
    <field name="quantity" id="3" type="Quantity" description="Units, or nominal for fixed income"/>
    <field name="symbol" id="4" type="Symbol" description="The instrument's mnemonic"/>
    <field name="series" id="5" type="Symbol" description="What a seller of fixed income will deliver"/>
    <field name="currency" id="6" type="Currency" description="The currency that the instrument settles in"/>
    <field name="side" id="7" type="Side" description="Whether the order buys or sells"/>
    <field name="condition" id="8" type="Condition" description="When a trade settles"/>
    <field name="broker" id="9" type="MemberName" description="The broker whose order this is"/>
    <field name="date" id="10" type="Date" description="The trading day on which it is valid"/>
  </sbe:message>
  <sbe:message name="PeerFill" id="305" blockLength="83" semanticType="peer"
               description="One trade of a counter-offer. It is binding.">
    <field name="route" id="1" type="RouteId" description="The number that the routing venue gave the counter-offer"/>
    <field name="tradeId" id="2" type="TradeId" description="The sender's number for the trade"/>
    <field name="price" id="3" type="Price" description="The trade's price, or a yield where so quoted"/>
    <field name="quantity" id="4" type="Quantity" description="Units, or nominal for fixed income"/>
    <field name="filled" id="5" type="Quantity" description="Of the counter-offer, this trade included"/>
    <field name="amount" id="6" type="Amount" description="The trade's value, in the instrument's currency"/>
    <field name="series" id="7" type="Symbol" description="The deliverable series under a generic code, else empty"/>
    <field name="broker" id="8" type="MemberName" description="The broker of the sender's resting order"/>
    <field name="settles" id="9" type="Date" description="The day on which the trade settles"/>
    <field name="isRepeat" id="10" type="Flag" description="It answers a StatusQuery"/>
  </sbe:message>
  <sbe:message name="PeerDone" id="306" blockLength="18" semanticType="peer"
               description="Nothing more of a counter-offer will trade.">
    <field name="route" id="1" type="RouteId" description="The number that the routing venue gave the counter-offer"/>
    <field name="filled" id="2" type="Quantity" description="All that the counter-offer traded"/>
    <field name="reason" id="3" type="RejectReason" description="Why it was refused, else 0"/>
    <field name="isRepeat" id="4" type="Flag" description="It answers a StatusQuery"/>
  </sbe:message>
  <sbe:message name="StatusQuery" id="307" blockLength="8" semanticType="peer"
               description="Asks for the fills and the end of a counter-offer again. If it has not come, it must never be executed.">
    <field name="route" id="1" type="RouteId" description="The number that the routing venue gave the counter-offer"/>
  </sbe:message>
  <sbe:message name="TradeNumber" id="308" blockLength="24" semanticType="peer"
               description="Gives the number under which the sender recorded a fill.">
    <field name="route" id="1" type="RouteId" description="The number that the routing venue gave the counter-offer"/>
    <field name="yours" id="2" type="TradeId" description="The receiver's number for the trade"/>
    <field name="ours" id="3" type="TradeId" description="The sender's number for the trade"/>
  </sbe:message>
  <sbe:message name="AnnulmentNote" id="309" blockLength="137" semanticType="peer"
               description="Asks to annul an interconnected trade, or answers (MI 9 to 11). A repeat changes nothing.">
    <field name="yours" id="1" type="TradeId" description="0 if the sender has not heard it"/>
    <field name="ours" id="2" type="TradeId" description="The sender's number for the trade"/>
    <field name="step" id="3" type="AnnulmentStep" description="Whether it asks, agrees or disagrees"/>
    <field name="reason" id="4" type="Remark" description="The grounds, for a person to read"/>
  </sbe:message>
  <sbe:message name="PeerVersion" id="310" blockLength="24" semanticType="peer" sinceVersion="1"
               description="What the sender runs. It is part of the link's handshake, and has no sequence number.">
    <field name="schema" id="1" type="SchemaVersion" description="The version that the sender writes"/>
    <field name="oldestSchema" id="2" type="SchemaVersion" description="The oldest version that the sender can trade with"/>
    <field name="program" id="3" type="ProgramVersion" description="The sender's release"/>
  </sbe:message>

  <!-- Journal commands that no member writes, 1000 to 1099 -->
  <sbe:message name="Tick" id="1000" blockLength="8" semanticType="command"
               description="A timer is due at the record's time.">
    <field name="due" id="1" type="Timestamp" description="When the timer was set to fire"/>
  </sbe:message>
  <sbe:message name="OpenSession" id="1001" blockLength="16" semanticType="command"
               description="A broker negotiated a session.">
    <field name="uuid" id="1" type="Uuid" description="The FIXP session id that the broker chose"/>
  </sbe:message>
  <sbe:message name="CloseSession" id="1002" blockLength="8" semanticType="command"
               description="A session is finished, or makes room for a newer one.">
    <field name="undelivered" id="1" type="SeqNo" description="Reports from this number on pass to another session of the broker"/>
  </sbe:message>
  <sbe:message name="SkipRequests" id="1003" blockLength="12" semanticType="command"
               description="These numbers never arrived, and will never be applied.">
    <field name="from" id="1" type="SeqNo" description="The first request number that was skipped"/>
    <field name="count" id="2" type="Count" description="How many were skipped"/>
  </sbe:message>
  <sbe:message name="UnreadableRequest" id="1004" blockLength="1" semanticType="command"
               description="A well-framed message that is no request still uses up its number.">
    <field name="reason" id="1" type="RejectReason" description="Why it cannot be read"/>
  </sbe:message>
  <sbe:message name="Checkpoint" id="1005" blockLength="4" semanticType="command"
               description="Asks for a StateDigest, which each follower compares with its own.">
    <field name="round" id="1" type="Count" description="Chooses the books that it covers"/>
  </sbe:message>
  <sbe:message name="LinkChanged" id="1006" blockLength="1" semanticType="command"
               description="A peer's link was established, or ended.">
    <field name="up" id="1" type="Flag" description="Yes if it was established"/>
  </sbe:message>
  <sbe:message name="SessionLost" id="1007" blockLength="4" semanticType="command"
               description="The connection of a session that asked for CancelOnDisconnect has ended.">
    <field name="session" id="1" type="SessionHandle" description="The session that lost its connection"/>
  </sbe:message>
  <sbe:message name="FixNote" id="1008" blockLength="1" semanticType="command"
               description="Something for a FIX session's state. FIX fields fill the rest of the block.">
    <field name="kind" id="1" type="NoteKind" description="What the FIX fields are about"/>
  </sbe:message>

  <!-- Journal events from which the gateway derives reports and market data, 1100 to 1199 -->
  <sbe:message name="OrderChanged" id="1100" blockLength="84" semanticType="event"
               description="An order's state after a change other than a trade.">
    <field name="clientOrderId" id="1" type="ClientOrderId" description="The broker's number for the order"/>
    <field name="price" id="2" type="Price" description="A yield where so quoted; null for an at-close order"/>
    <field name="leaves" id="3" type="Quantity" description="Still open"/>
    <field name="security" id="4" type="SecurityId" description="The venue's number for the instrument"/>
    <field name="side" id="5" type="Side" description="Whether the order buys or sells"/>
    <field name="condition" id="6" type="Condition" description="When a trade settles"/>
    <field name="change" id="7" type="OrderChange" description="What happened to the order"/>
    <field name="divisibility" id="8" type="Divisibility" description="In what parts the order may fill"/>
    <field name="orderId" id="9" type="OrderId" description="The venue's number for the order"/>
    <field name="filled" id="10" type="Quantity" description="Traded so far"/>
    <field name="series" id="11" type="SecurityId" description="The deliverable series under a generic code, else 0"/>
    <field name="session" id="12" type="SessionHandle" description="The session that reports about the order go to"/>
    <field name="member" id="13" type="MemberId" description="The order's broker"/>
    <field name="reason" id="14" type="CancelReason" description="Why it was cancelled, else None"/>
    <field name="effect" id="15" type="BookEffect" description="What the change does to the public book"/>
    <field name="cancelled" id="16" type="Quantity" description="What this change took away untraded"/>
    <field name="board" id="17" type="Board" description="The book or the mechanism that the order is for"/>
    <field name="postOnly" id="18" type="Flag" description="The order is cancelled if it would trade on entry"/>
    <field name="selfTrade" id="19" type="SelfTrade" description="What happens if the order meets one of the same broker"/>
    <field name="ownAccount" id="20" type="Flag" description="For the broker's own account (MO 25)"/>
    <field name="account" id="21" type="Account" sinceVersion="1" description="The broker's client; may be empty"/>
  </sbe:message>
  <sbe:message name="Traded" id="1101" blockLength="145" semanticType="event"
               description="A trade with both its parties.">
    <field name="tradeId" id="1" type="TradeId" description="The venue's number for the trade (folio)"/>
    <field name="price" id="2" type="Price" description="A yield where so quoted"/>
    <field name="quantity" id="3" type="Quantity" description="Units, or nominal for fixed income"/>
    <field name="amount" id="4" type="Amount" description="In the instrument's currency; null without a payment table"/>
    <field name="security" id="5" type="SecurityId" description="The venue's number for the instrument"/>
    <field name="series" id="6" type="SecurityId" description="The deliverable series under a generic code, else 0"/>
    <field name="settles" id="7" type="Date" description="The day on which the trade settles"/>
    <field name="condition" id="8" type="Condition" description="When a trade settles"/>
    <field name="kind" id="9" type="TradeKind" description="The mechanism that made the trade"/>
    <field name="aggressor" id="10" type="Aggressor" description="The side whose incoming order caused the trade"/>
    <field name="buyOrderId" id="11" type="OrderId" description="The venue's number for the buy order"/>
    <field name="buyClientOrderId" id="12" type="ClientOrderId" description="The buyer's number for its order"/>
    <field name="buyLeaves" id="13" type="Quantity" description="What is still open of the buy order"/>
    <field name="buyFilled" id="14" type="Quantity" description="What the buy order has traded so far"/>
    <field name="buySession" id="15" type="SessionHandle" description="The session that the buyer's report goes to"/>
    <field name="buyMember" id="16" type="MemberId" description="The buyer"/>
    <field name="sellOrderId" id="17" type="OrderId" description="The venue's number for the sell order"/>
    <field name="sellClientOrderId" id="18" type="ClientOrderId" description="The seller's number for its order"/>
    <field name="sellLeaves" id="19" type="Quantity" description="What is still open of the sell order"/>
    <field name="sellFilled" id="20" type="Quantity" description="What the sell order has traded so far"/>
    <field name="sellSession" id="21" type="SessionHandle" description="The session that the seller's report goes to"/>
    <field name="sellMember" id="22" type="MemberId" description="The seller"/>
    <field name="buyAccount" id="23" type="Account" sinceVersion="1" description="The client that the buy order named"/>
    <field name="sellAccount" id="24" type="Account" sinceVersion="1" description="The client that the sell order named"/>
  </sbe:message>
  <sbe:message name="Rejected" id="1102" blockLength="9" semanticType="event"
               description="The record's request was refused.">
    <field name="clientOrderId" id="1" type="ClientOrderId" description="The order that the request named, else 0"/>
    <field name="reason" id="2" type="RejectReason" description="Why the request was refused"/>
  </sbe:message>
  <sbe:message name="MemberChanged" id="1103" blockLength="80" semanticType="event"
               description="A member was admitted, changed or revoked.">
    <field name="member" id="1" type="MemberId" description="The venue's number for the member"/>
    <field name="name" id="2" type="MemberName" description="The member's code"/>
    <field name="role" id="3" type="Role" description="What the member may do"/>
    <field name="active" id="4" type="Flag" description="No once it is revoked"/>
    <field name="secretHash" id="5" type="SecretHash" description="What its credentials are checked against"/>
  </sbe:message>
  <sbe:message name="DirectiveRefused" id="1104" blockLength="201" semanticType="event"
               description="The record's directive was refused and changed nothing.">
    <field name="explanation" id="1" type="Explanation" description="The values that the reason's sentence names, separated by |. In version 0, the whole sentence"/>
    <field name="reason" id="2" type="RefusalReason" sinceVersion="1" description="Chooses the sentence that an operator is shown"/>
  </sbe:message>
  <sbe:message name="Alarm" id="1105" blockLength="16" semanticType="event"
               description="Something needs an operator, or no longer does.">
    <field name="kind" id="1" type="AlarmKind" description="What is wrong"/>
    <field name="date" id="2" type="Date" description="The day that it concerns"/>
    <field name="raised" id="3" type="Flag" description="No when the alarm clears"/>
    <field name="subject" id="4" type="MemberName" description="The peer that it concerns, else empty"/>
  </sbe:message>
  <sbe:message name="StateDigest" id="1106" blockLength="8" semanticType="event"
               description="A hash of the matcher's counters and of some of its books.">
    <field name="digest" id="1" type="Digest" description="Equal on every node whose state agrees"/>
  </sbe:message>
  <sbe:message name="Addressee" id="1107" blockLength="6" semanticType="event"
               description="The next event is a message for this member, to be sent as it is.">
    <field name="session" id="1" type="SessionHandle" description="The session that the message goes to"/>
    <field name="member" id="2" type="MemberId" description="The member that the message is for"/>
  </sbe:message>
  <sbe:message name="RouteChanged" id="1108" blockLength="65" semanticType="event"
               description="Quantity was sent to a peer, or some of it is accounted for.">
    <field name="route" id="1" type="RouteId" description="The number that the routing venue gave the counter-offer"/>
    <field name="sentAt" id="2" type="Timestamp" description="When the counter-offer was sent"/>
    <field name="orderId" id="3" type="OrderId" description="The venue's number for the order"/>
    <field name="clientOrderId" id="4" type="ClientOrderId" description="The broker's number for the order"/>
    <field name="price" id="5" type="Price" description="The counter-offer's price"/>
    <field name="inFlight" id="6" type="Quantity" description="Of this route"/>
    <field name="orderInFlight" id="7" type="Quantity" description="Of all the order's routes"/>
    <field name="security" id="8" type="SecurityId" description="The venue's number for the instrument"/>
    <field name="side" id="9" type="Side" description="Whether the order buys or sells"/>
    <field name="member" id="10" type="MemberId" description="The order's broker"/>
    <field name="peer" id="11" type="MemberId" description="The peer that it was sent to"/>
  </sbe:message>
  <sbe:message name="Interconnected" id="1109" blockLength="60" semanticType="event"
               description="The next trade has a peer's order on one side.">
    <field name="tradeId" id="1" type="TradeId" description="The venue's number for the trade (folio)"/>
    <field name="peerTradeId" id="2" type="TradeId" description="0 if it was made here"/>
    <field name="route" id="3" type="RouteId" description="The number that the routing venue gave the counter-offer"/>
    <field name="venue" id="4" type="MemberName" description="Where it was made"/>
    <field name="peer" id="5" type="MemberName" description="The peer's code"/>
    <field name="peerBroker" id="6" type="MemberName" description="The broker on the peer's side"/>
  </sbe:message>
  <sbe:message name="PeerStatus" id="1110" blockLength="5" semanticType="event"
               description="A peer's link or switch has changed.">
    <field name="member" id="1" type="MemberId" description="The venue's number for the peer"/>
    <field name="linked" id="2" type="Flag" description="Its link is established"/>
    <field name="switchedOn" id="3" type="Flag" description="Trading with it is not switched off"/>
    <field name="quoting" id="4" type="Flag" description="It is linked, switched on and has answered the last refresh, so its quotes count"/>
  </sbe:message>
  <sbe:message name="BrokerBlocked" id="1111" blockLength="4" semanticType="event"
               description="A broker's kill switches, after a change.">
    <field name="member" id="1" type="MemberId" description="The broker whose switches these are"/>
    <field name="byBroker" id="2" type="Flag" description="The broker's own switch is on"/>
    <field name="byOperator" id="3" type="Flag" description="The operator's switch is on, which the broker cannot undo"/>
  </sbe:message>
  <sbe:message name="PartyBusted" id="1112" blockLength="23" semanticType="event"
               description="One side of the trade in the last TradeBusted.">
    <field name="clientOrderId" id="1" type="ClientOrderId" description="The broker's number for the order"/>
    <field name="orderId" id="2" type="OrderId" description="The venue's number for the order"/>
    <field name="session" id="3" type="SessionHandle" description="The session that reports about the order go to"/>
    <field name="member" id="4" type="MemberId" description="The order's broker"/>
    <field name="side" id="5" type="Side" description="The side of the trade that this order was on"/>
  </sbe:message>
  <sbe:message name="EditionChanged" id="1113" blockLength="1" semanticType="event" sinceVersion="1"
               description="This record and those after it follow this edition of the rules. A journal without one follows the first.">
    <field name="edition" id="1" type="Edition" description="The edition in force from now on"/>
  </sbe:message>
</sbe:messageSchema>

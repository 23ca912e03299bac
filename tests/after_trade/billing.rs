//! Each fee and fine, against arithmetic done by hand.

use super::floor::*;
use crate::support::*;
use rueda_clearing::Settings;
use rueda_node::venue::Blueprint;
use rueda_protocol::venue::clearing::{Application, Cause, Entry};
use rueda_protocol::venue::directive::{Directive, Rate};
use rueda_protocol::venue::reference::Profile;
use rueda_protocol::{Price, Quantity};

const FLAT: &str = "[clearing]\ntariffs = [{ percent = 0.02 }]\n";

fn charges(floor: &mut Floor, date: &str) -> Vec<String> {
    floor.columns(request("fees", Some(date)), "charges", "broker date concept fees")
}

fn paid(broker: &str, on: &str) -> Entry {
    Entry::Paid { broker: broker.parse().unwrap(), month: "2026-03-15".parse().unwrap(), on: on.parse().ok() }
}

#[test]
fn each_side_pays_the_first_tariff_that_fits() {
    let mut floor = Floor::new(
        Profile::Bec,
        "[clearing]\ntariffs = [
            { classes = ['foreign'], percent = 0.05 },
            { from = '2026-03-05', percent = 1 },
            { percent = 0.015, per_trade = 100, minimum = 150, maximum = 5000 },
        ]",
    );
    // 125 × 6,000 = 750,000; 0.015 % is 112.5; plus 100 is 212.5, which rounds up to 213.
    floor.trade("B1", "B2", "125 COPEC 6000");
    floor.at("2026-03-03 10:00");
    // 6,000 gives 0.9 + 100, so the minimum, 150. 60,000,000 gives 9,000 + 100, so the maximum, 5,000.
    floor.trade("B1", "B2", "1 COPEC 6000");
    floor.trade("B1", "B1", "10000 COPEC 6000");
    floor.at("2026-03-04 10:00");
    // 10 × US$ 230.5 × 950 = 2,189,750; 0.05 % is 1,094.875.
    floor.trade("B1", "B2", "10 AAPL 230.5");
    floor.at("2026-03-05 10:00");
    // From today, 1 % of 6,000.
    floor.trade("B1", "B2", "1 COPEC 6000");
    let days = [
        "B1,2026-03-02,trades,213",
        "B1,2026-03-03,trades,10150",
        "B1,2026-03-04,trades,1095",
        "B1,2026-03-05,trades,60",
    ];
    assert_eq!(charges(&mut floor, "2026-03-04")[..4], days);
    // B1: 213 + 150 + 2 × 5,000 + 1,095 + 60. B2: 213 + 150 + 1,095 + 60.
    let totals = floor.columns(request("fees", None), "totals", "broker issued sides fees");
    assert_eq!(totals, ["B1,2026-03-09,6,11518", "B2,2026-03-09,4,1518"]);
}

#[test]
fn new_settings_leave_earlier_days_as_they_were() {
    let mut floor = Floor::new(Profile::Bec, FLAT);
    floor.trade("B1", "B1", "100 COPEC 6000");
    floor.at("2026-03-03 10:00");
    assert_eq!(floor.enter("B1", Settings::default().entry()), "that takes the operator role");
    floor.enter("OPERATOR", Settings::default().entry());
    floor.trade("B1", "B1", "100 COPEC 6000");
    // Twice 0.02 % of 600,000, then twice the sample 0.01 %.
    assert_eq!(charges(&mut floor, "2026-03-03"), ["B1,2026-03-02,trades,240", "B1,2026-03-03,trades,120"]);
}

#[test]
fn in_time_nobody_pays_the_fee_and_late_the_responsible_broker_pays_both() {
    let mut floor = Floor::new(Profile::Bec, FLAT);
    // At 0.02 %, each side of these owes 120, 240, 480 and 960.
    ["100", "200", "400", "800"]
        .into_iter()
        .for_each(|quantity| floor.trade("B1", "B2", &format!("{quantity} COPEC 6000")));
    floor.enter("B1", annul(1, Cause::QUANTITY));
    floor.enter("B2", Entry::Consent(verdict(1, true)));
    floor.at("2026-03-02 18:00");
    floor.enter("OPERATOR", annul(4, Cause::EXCHANGE_ERROR));
    let first_week = ["B1,2026-03-02,trades,720", "B2,2026-03-02,trades,720"];
    assert_eq!(charges(&mut floor, "2026-03-02"), first_week);

    floor.at("2026-03-09 10:00");
    floor.enter("B1", annul(2, Cause::QUANTITY));
    floor.enter("DIRECTOR", Entry::Decide(verdict(3, true)));
    assert_eq!(charges(&mut floor, "2026-03-02"), first_week);
    assert_eq!(
        charges(&mut floor, "2026-03-09"),
        ["B1,2026-03-09,refund,-240", "B1,2026-03-09,late annulment,480", "B2,2026-03-09,refund,-240"]
    );
    assert_eq!(floor.columns(request("invoices", None), "fines", "broker trade fine_uf"), ["B1,1,0.25", "B1,2,5"]);
    // B1: 480 + 2 × 240 = 960, VAT 182.4, and UF 5.25 × 40,000 = 210,000. B2: 480, VAT 91.2.
    let invoices = floor.list("invoices", None, "broker state fees vat fines_uf fines total");
    assert_eq!(invoices, ["B1,accruing,960,182,5.25,210000,211142", "B2,accruing,480,91,0,0,571"]);
}

#[test]
fn an_invoice_falls_due_in_five_business_days_and_then_grows_daily() {
    let more = "billing = { interest_percent = 36 }\ndiscounts = [{ turnover = 600000000, percent = 10 }, { turnover = 700000000, percent = 50 }]";
    let mut floor = Floor::new(Profile::Bec, &format!("{FLAT}{more}"));
    // 600,000,000 at 0.02 % is 120,000; less 10 % is 108,000; VAT is 20,520; together 128,520.
    floor.trade("B1", "B2", "100000 COPEC 6000");
    floor.trade("B1", "B1", "1 COPEC 6000");
    floor.enter("B1", annul(2, Cause::QUANTITY));
    assert_has(floor.enter("OPERATOR", paid("B1", "")), "is issued on 2026-04-01");
    let keys = "broker issued due state fees discount vat fines days_late late_fine interest total";

    // Five business days from Wednesday the 1st skip Good Friday, the 3rd. B1 also owes UF 0.25 × 40,000.
    floor.at("2026-04-09 10:00");
    assert_eq!(
        floor.list("invoices", None, keys),
        [
            "B1,2026-04-01,2026-04-09,due,120000,12000,20520,10000,0,0,0,138520",
            "B2,2026-04-01,2026-04-09,due,120000,12000,20520,0,0,0,0,128520"
        ]
    );
    floor.at("2026-04-20 10:00");
    let values = [("2026-04-13".parse().unwrap(), Price(401_234_000))].into();
    floor.direct(&Directive::SetRates { rate: Rate::Uf, values });
    assert_has(floor.enter("OPERATOR", paid("B1", "2026-04-21")), "has not come yet");
    assert_eq!(floor.enter("OPERATOR", paid("B1", "2026-04-13")), "broker=B1 month=2026-03 paid=2026-04-13");
    // B1, 4 days: 128,520 × 0.5 % × 4 = 2,570.4; 128,520 × 36 % × 4 / 360 = 514.08; UF 0.25 × 40,123.4 = 10,030.85.
    // B2, 11 days: 7,068.6 and 1,413.72.
    assert_eq!(
        floor.list("invoices", None, keys),
        [
            "B1,2026-04-01,2026-04-09,paid,120000,12000,20520,10031,4,2570,514,141635",
            "B2,2026-04-01,2026-04-09,overdue,120000,12000,20520,0,11,7069,1414,137003"
        ]
    );
}

#[test]
fn bpc_fines_grow_with_repetition_and_weight_and_a_correction_is_billed_afresh() {
    let fines = "fines = { in_time_uf = 1, late_uf = 3, repeat_percent = 50, weight_percent = 2 }";
    let mut floor = Floor::new(Profile::Bpc, &format!("{FLAT}{fines}"));
    // Each is 2,300,000, and 460 for each side.
    (0..10).for_each(|_| floor.trade("B1", "B2", "10000 TRIGO 230"));
    floor.enter("B1", annul(1, Cause::QUANTITY));
    floor.enter("DIRECTOR", Entry::Decide(verdict(1, true)));
    floor.at("2026-03-03 10:00");
    floor.enter("B1", Entry::Apply(Application { quantity: Some(Quantity(5000)), ..application(2, Cause::QUANTITY) }));
    floor.enter("DIRECTOR", Entry::Decide(verdict(2, true)));
    let own = ["B1,2026-03-02,trades,4140", "B1,2026-03-03,refund,-460", "B1,2026-03-03,correction,230"];
    assert_eq!(charges(&mut floor, "2026-03-03")[..3], own);
    // 2 of 10 trades is 20 %, which adds 40 %. The first: 1 × 1.4. The second is late and a repeat: 3 × 1.9.
    assert_eq!(floor.columns(request("invoices", None), "fines", "trade fine_uf"), ["1,1.4", "2,5.7"]);
}

#[test]
fn bpc_has_no_fines_until_its_board_sets_them() {
    let mut floor = Floor::new(Profile::Bpc, FLAT);
    (0..2).for_each(|_| floor.trade("B1", "B1", "10000 TRIGO 230"));
    floor.enter("B1", annul(1, Cause::QUANTITY));
    floor.enter("DIRECTOR", Entry::Decide(verdict(1, true)));
    floor.at("2026-04-20 10:00");
    // 2 × 460, and VAT of 174.8.
    assert_eq!(floor.list("invoices", None, "state fines late_fine total"), ["overdue,0,0,1095"]);
}

#[test]
fn a_bad_schedule_is_named_before_the_venue_starts() {
    for (settings, fault) in [
        ("tariffs = [{ percent = 1 }, { percent = -1 }]", "[clearing] tariff 2: percent must be 0 to 100"),
        ("tariffs = [{ percnt = 1 }]", "unknown field `percnt`"),
        ("fines = { late_uf = -5 }", "a fine must be"),
    ] {
        assert_has(new_venue(&Blueprint::new(true), &format!("[clearing]\n{settings}")).start().unwrap_err(), fault);
    }
}

//! Random histories of trades, deliveries, defaults and decisions, checked only through what the house shows.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use rueda_clearing::{Caller, Clearing};
use rueda_protocol::venue::clearing::house::{Query, View};
use rueda_protocol::venue::directive::Directive;
use rueda_protocol::venue::record::{self, Record, RecordHeader, Sender};
use rueda_protocol::venue::reference::Calendar;
use rueda_protocol::wire::messages::Role;
use rueda_protocol::{Date, MemberName, Timestamp};
use serde_json::{Value, json};
use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

const AGENTS: [&str; 4] = ["B1", "B2", "B3", "I1"];
const ASSETS: [&str; 3] = ["AAA", "BBB", "CLP"];
const DAY: Duration = Duration::from_secs(86_400);

#[derive(Clone, Debug)]
enum Step {
    Trade {
        parties: [usize; 2],
        asset: usize,
        quantity: u64,
        price: u64,
        kind: usize,
    },
    /// The bank and the depository carry out the instructions whose bit is set.
    CarryOut(u64),
    Deposit {
        agent: usize,
        asset: usize,
        amount: u64,
        is_cover: bool,
    },
    Withdraw {
        agent: usize,
        asset: usize,
        amount: u64,
    },
    Decide {
        which: usize,
        choice: usize,
        price: u64,
    },
    Retract {
        back: u64,
        is_annulled: bool,
    },
    Wait {
        hours: u64,
    },
    /// A corporate action whose record date is today.
    Announce {
        asset: usize,
        action: Value,
    },
    Price {
        asset: usize,
        price: &'static str,
    },
    Elect {
        benefit: u64,
    },
    SettleEarly {
        back: u64,
        is_in_full: bool,
    },
}

fn step() -> impl Strategy<Value = Step> {
    prop_oneof![
        6 => ([0..4_usize, 0..4], 0..2_usize, 1..100_u64, 900..1100_u64, 0..5_usize)
            .prop_map(|(parties, asset, quantity, price, kind)| Step::Trade { parties, asset, quantity, price, kind }),
        3 => any::<(u64, u64)>().prop_map(|(some, more)| Step::CarryOut(some | more)),
        2 => (0..4_usize, 0..3_usize, 1..50_000_u64, any::<bool>())
            .prop_map(|(agent, asset, amount, is_cover)| Step::Deposit { agent, asset, amount, is_cover }),
        1 => (0..4_usize, 0..3_usize, 1..500_u64).prop_map(|(agent, asset, amount)| Step::Withdraw { agent, asset, amount }),
        4 => (0..9_usize, 0..9_usize, 800..1200_u64).prop_map(|(which, choice, price)| Step::Decide { which, choice, price }),
        1 => (0..3_u64, any::<bool>()).prop_map(|(back, is_annulled)| Step::Retract { back, is_annulled }),
        4 => (1..30_u64).prop_map(|hours| Step::Wait { hours }),
    ]
}

/// Steps whose figures lie at the limits of what the house takes, mixed with the ordinary ones.
fn extreme_step() -> impl Strategy<Value = Step> {
    let figure = || prop::sample::select(&["0.000001", "0.5", "1", "3000", "100000000000"][..]);
    let terms = prop::sample::select(vec![(1, 10_u64.pow(17)), (10_u64.pow(15), 100), (10_u64.pow(15), 0), (3, 1)]);
    let action = (0..8_usize, figure(), figure()).prop_map(|(kind, ratio, money)| {
        let last = Date::MAX;
        let actions = [
            json!({"dividend": {"cash": money, "paid": last}}),
            json!({"bonus": {"ratio": ratio}}),
            json!({"exchange": {"ratio": ratio}}),
            json!({"merger": {"ratio": ratio, "into": "BBB"}}),
            json!({"optional-dividend": {"cash": money, "ratio": ratio, "elect_by": last, "paid": last}}),
            json!({"redemption": {"ratio": "0.5", "price": money, "elect_by": last}}),
            json!({"rights": {"ratio": ratio, "price": money, "rights": "RRR", "start": last}}),
            json!({"split": {"ratio": ratio, "company": "SSS", "book_value": money}}),
        ];
        actions[kind].clone()
    });
    prop_oneof![
        12 => step(),
        6 => ([0..4_usize, 0..4], 0..2_usize, terms, 0..8_usize).prop_map(|(parties, asset, (quantity, price), kind)| {
            Step::Trade { parties, asset, quantity, price, kind: kind.min(4) }
        }),
        4 => (0..2_usize, action).prop_map(|(asset, action)| Step::Announce { asset, action }),
        1 => (0..2_usize, figure()).prop_map(|(asset, price)| Step::Price { asset, price }),
        2 => (1..6_u64).prop_map(|benefit| Step::Elect { benefit }),
        2 => (0..4_u64, any::<bool>()).prop_map(|(back, is_in_full)| Step::SettleEarly { back, is_in_full }),
        2 => (0..9_usize, 0..9_usize).prop_map(|(which, choice)| Step::Decide { which, choice, price: 10_u64.pow(11) }),
    ]
}

struct Run {
    clearing: Clearing,
    /// With a file, the house is closed and opened again after each step.
    file: Option<tempfile::TempDir>,
    start: Date,
    now: Timestamp,
    number: u64,
}

fn number(text: &str) -> i128 {
    text.parse().unwrap()
}

impl Run {
    fn new(is_gross: bool, file: Option<tempfile::TempDir>) -> Self {
        let clearing = file.as_ref().map_or_else(Clearing::in_memory, |dir| Clearing::open(&dir.path().join("db")));
        let (start, now) = ("2026-03-02".parse().unwrap(), "2026-03-02T09:00:00Z".parse().unwrap());
        let mut run = Self { clearing: clearing.unwrap(), file, start, now, number: 0 };
        run.direct(&serde_json::from_value(json!({"set-rules": {"fixed_uf": 400}})).unwrap());
        run.enter(json!({"admit": {"agents": AGENTS[..3]}}));
        run.enter(json!({"admit": {"agents": ["I1"], "through": ["B1"]}}));
        run.enter(json!({"set": {"registration": if is_gross { "gross" } else { "automatic" }}}));
        run.enter(json!({"securities": [{"symbol": "AAA", "price": 1000, "eligible": true}]}));
        (0..4).for_each(|agent| run.take(&Step::Deposit { agent, asset: 2, amount: 15_000, is_cover: false }));
        run
    }

    fn direct(&mut self, directive: &Directive) {
        let mut bytes = Vec::new();
        record::write_directive(&mut bytes, Sender::default(), directive);
        let unstamped = Record::first(&bytes).unwrap();
        let header =
            RecordHeader { sequence: self.clearing.progress().sequence + 1, time: self.now, ..*unstamped.header };
        self.clearing.apply(Record { header: &header, ..unstamped }).unwrap();
    }

    /// The house may refuse it, but must understand it.
    fn enter(&mut self, entry: Value) {
        self.direct(&Directive::Clearing { by: MemberName::default(), entry: json!({"house": entry}) });
        let outcome = self.clearing.outcome(self.clearing.progress().sequence);
        assert!(!outcome.is_err_and(|why| why.to_string().contains("cannot be read")), "{entry}");
    }

    /// The summary of the last entry, or why it was refused.
    fn outcome(&self) -> String {
        self.clearing.outcome(self.clearing.progress().sequence).unwrap_or_else(|why| why.to_string())
    }

    fn today(&self) -> Date {
        self.clearing.market().date_of(self.now)
    }

    fn view(&mut self, view: View, date: Date) -> Vec<Vec<String>> {
        let operator = Caller { name: MemberName::default(), role: Role::OPERATOR };
        self.clearing.ask_house(operator, &Query { date: Some(date), ..Query::new(view) }).unwrap().rows
    }

    fn every_day(&mut self, view: View) -> Vec<Vec<String>> {
        (self.start.0..=self.today().0).flat_map(|day| self.view(view, Date(day))).collect()
    }

    fn take(&mut self, step: &Step) {
        self.number += 1;
        let today = self.today();
        match *step {
            Step::Trade { parties, asset, quantity, price, kind } => {
                let kinds = [("share", "CN", 2), ("share", "CN", 2), ("bond", "PM", 1), ("bond", "PH", 0), ("share", "OP", 3)];
                let (class, condition, days) = kinds[kind];
                self.enter(json!({"trades": [{
                    "key": format!("X:{}", self.number), "date": today, "time": "10:00", "class": class,
                    "symbol": ASSETS[asset], "quantity": quantity, "amount": quantity * price,
                    "brokers": parties.map(|agent| AGENTS[agent]), "operators": [null, null], "condition": condition,
                    "settles": Calendar::default().business_days_from(today).nth(days), "simultanea": false,
                }]}));
            }
            Step::CarryOut(bits) => {
                let rows = self.view(View::Instructions, today.plus_days(1)).into_iter().enumerate();
                let done = rows.filter(|(index, _)| bits >> (index % 64) & 1 == 1).map(|(_, row)| {
                    // A large collection comes in parts.
                    let most = if row[1] == "payout" { i128::MAX } else { 10_i128.pow(17) };
                    json!({
                        "reference": row[0], "account": row[1], "party": row[2], "asset": row[3],
                        "amount": number(&row[4]).min(most).to_string(),
                    })
                });
                self.enter(json!({"confirm": Vec::from_iter(done)}));
                self.clearing.outcome(self.clearing.progress().sequence).unwrap();
            }
            Step::Deposit { agent, asset, amount, is_cover } => self.enter(json!({"confirm": [{
                "reference": self.number.to_string(), "account": if is_cover { "cover" } else { "collateral" },
                "party": AGENTS[agent], "asset": ASSETS[asset], "amount": if asset == 2 { amount } else { amount % 90 + 1 },
            }]})),
            Step::Withdraw { agent, asset, amount } => self.enter(json!({"withdraw": {
                "party": AGENTS[agent], "from": "collateral", "asset": ASSETS[asset], "amount": amount,
            }})),
            Step::Decide { which, choice, price } => self.decide(which, choice, price),
            Step::Retract { back, is_annulled } => {
                let trade = json!({"trade": format!("X:{}", self.number - 1 - back)});
                self.enter(if is_annulled { json!({"annul": trade}) } else { json!({"bilateral": trade}) });
            }
            Step::Announce { asset, ref action } => self.enter(json!({"announce": {
                "symbol": ASSETS[asset], "record_date": today, "action": action,
            }})),
            Step::Price { asset, price } => {
                self.enter(json!({"securities": [{"symbol": ASSETS[asset], "price": price}]}));
            }
            Step::Elect { benefit } => self.enter(json!({"elect": {"benefit": benefit, "take": true}})),
            Step::SettleEarly { back, is_in_full } => {
                let trade = format!("X:{}", self.number - 1 - back);
                let mode = if is_in_full { "full" } else { "difference" };
                self.enter(json!({"settle-early": {"trade": trade, "mode": mode}}));
            }
            Step::Wait { hours } => {
                self.now = self.now + DAY * hours as u32 / 24;
                self.direct(&Directive::Snapshot);
            }
        }
        if let Some(dir) = &self.file {
            self.clearing.commit(&()).unwrap();
            self.clearing = Clearing::in_memory().unwrap();
            self.clearing = Clearing::open(&dir.path().join("db")).unwrap();
        }
    }

    fn decide(&mut self, which: usize, choice: usize, price: u64) {
        let open = self.view(View::Defaults, Date(0));
        let Some(default) = open.iter().cycle().nth(which) else { return };
        let word = default[10].split(' ').cycle().nth(choice).unwrap();
        let details = match word {
            "advance" => json!({}),
            "loan" => json!({"lender": AGENTS[which % 4]}),
            "give-back" => json!({"symbol": "AAA"}),
            "liquidate" => json!({"prices": {"AAA": price, "BBB": price}, "costs": 10}),
            "close" => json!({"reason": "agreed"}),
            _ => json!({"price": price}),
        };
        self.enter(json!({"decide": {"default": number(&default[0]) as u64, "decision": {word: details}}}));
    }

    fn check_nets(&mut self) {
        let mut sums: BTreeMap<Vec<String>, i128> = BTreeMap::new();
        for row in self.view(View::Positions, self.today()) {
            *sums.entry(vec![row[0].clone(), row[1].clone(), row[3].clone()]).or_default() += number(&row[4]);
        }
        assert!(sums.values().all(|&sum| sum == 0), "{sums:?}");
    }

    /// Every asset sums to zero, the postings explain every balance, and nothing is paid from an empty account.
    fn check_ledger(&mut self) {
        let mut replayed: BTreeMap<(String, String), i128> = BTreeMap::new();
        for row in self.every_day(View::Movements) {
            *replayed.entry((row[2].clone(), row[3].clone())).or_default() += number(&row[4]);
            let source = replayed.entry((row[1].clone(), row[3].clone())).or_default();
            *source -= number(&row[4]);
            assert!(number(&row[4]) > 0 && (*source >= 0 || ["outside", "exchange"].contains(&&*row[1])), "{row:?}");
        }
        replayed.retain(|_, balance| *balance != 0);
        let shown = self
            .view(View::Accounts, Date(0))
            .into_iter()
            .map(|row| ((row[0].clone(), row[1].clone()), number(&row[2])));
        assert_eq!(replayed, shown.collect());
        assert!(!replayed.keys().any(|(account, _)| account.starts_with("chamber:")), "{replayed:?}");
    }

    /// At each cut-off, whoever put in less than its nets was paid nothing, and nobody got more than its nets.
    fn check_delivery_against_payment(&mut self, date: Date) {
        // By chamber, party and asset: what it put in less what it owed, and what it was due less what it got.
        let mut owed: BTreeMap<[String; 3], i128> = BTreeMap::new();
        let mut due = owed.clone();
        for row in
            self.view(View::Positions, date).into_iter().filter(|row| row[5] != "pending" && row[1] != "bilateral")
        {
            let list = if row[4].starts_with('-') { &mut owed } else { &mut due };
            list.insert([format!("chamber:{}", row[1]), row[2].clone(), row[3].clone()], number(&row[4]).abs());
        }
        let mut paid = BTreeSet::new();
        for row in self.view(View::Movements, date) {
            let is_chamber = |account: &str| account.starts_with("chamber:") && account != "chamber:bilateral";
            let key =
                |chamber: &str, account: &str| [chamber, account.split(':').nth(1).unwrap(), &row[3]].map(String::from);
            if is_chamber(&row[2]) {
                *owed.get_mut(&key(&row[2], &row[1])).unwrap() -= number(&row[4]);
            } else if is_chamber(&row[1]) {
                let key = key(&row[1], &row[2]);
                *due.get_mut(&key).unwrap() -= number(&row[4]);
                paid.extend(row[2].starts_with("outgoing:").then(|| key[..2].to_vec()));
            }
        }
        assert!(
            owed.iter().all(|(key, &left)| left == 0 || (left > 0 && !paid.contains(&key[..2]))),
            "{owed:?} {paid:?}"
        );
        let totals = [&owed, &due].map(|list| list.values().sum::<i128>());
        assert!(due.values().all(|&left| left >= 0) && totals[0] == totals[1], "{owed:?} {due:?}");
    }

    fn debtors(&mut self) -> BTreeSet<(String, String)> {
        self.view(View::Defaults, Date(0)).into_iter().map(|row| (row[0].clone(), row[3].clone())).collect()
    }

    fn payouts(&mut self) -> BTreeSet<(String, String)> {
        let rows = self.view(View::Instructions, Date(0)).into_iter().filter(|row| row[1] == "payout");
        rows.map(|row| (row[0].clone(), row[2].clone())).collect()
    }
}

fn config(cases: u32) -> ProptestConfig {
    ProptestConfig { cases, rng_seed: RngSeed::Fixed(9), failure_persistence: None, ..ProptestConfig::default() }
}

proptest! {
    #![proptest_config(config(60))]

    #[test]
    fn nets_sum_to_zero_and_the_ledger_balances(is_gross: bool, steps in prop::collection::vec(step(), 20..80)) {
        let mut run = Run::new(is_gross, None);
        for step in &steps {
            run.take(step);
            run.check_nets();
        }
        run.check_ledger();
    }

    #[test]
    fn following_the_instructions_never_leads_to_a_default(steps in prop::collection::vec(step(), 20..80)) {
        let mut run = Run::new(false, None);
        for step in &steps {
            let Step::Wait { hours } = *step else { run.take(step); continue };
            // A forward joins the instructions only on its day.
            for _ in 0..hours.div_ceil(5) {
                run.take(&Step::CarryOut(u64::MAX));
                run.take(&Step::Wait { hours: 5 });
            }
        }
        prop_assert_eq!(run.every_day(View::Defaults), Vec::<Vec<String>>::new());
    }

    #[test]
    fn nobody_is_paid_without_delivering(is_gross: bool, steps in prop::collection::vec(step(), 20..80)) {
        let mut run = Run::new(is_gross, None);
        for step in &steps {
            let (debtors, payouts) = (run.debtors(), run.payouts());
            run.take(step);
            let still: BTreeSet<String> = run.debtors().intersection(&debtors).map(|(_, party)| party.clone()).collect();
            prop_assert!(run.payouts().difference(&payouts).all(|(_, party)| !still.contains(party)));
        }
        (run.start.0..=run.today().0).for_each(|day| run.check_delivery_against_payment(Date(day)));
    }
}

proptest! {
    #![proptest_config(config(12))]

    #[test]
    fn a_restart_after_any_step_changes_nothing(is_gross: bool, steps in prop::collection::vec(step(), 40..80)) {
        let mut runs = [Run::new(is_gross, None), Run::new(is_gross, Some(tempfile::tempdir().unwrap()))];
        runs.iter_mut().for_each(|run| steps.iter().for_each(|step| run.take(step)));
        for &view in View::ALL {
            let [steady, restarted] = runs.each_mut().map(|run| run.every_day(view));
            prop_assert_eq!(steady, restarted, "{}", view);
        }
    }
}

proptest! {
    #![proptest_config(config(24))]

    #[test]
    fn the_largest_figures_keep_the_ledger_whole(steps in prop::collection::vec(extreme_step(), 40..80)) {
        let mut run = Run::new(false, None);
        for step in &steps {
            run.take(step);
            run.check_nets();
        }
        // A refusal makes the house read its stored state again.
        run.enter(json!({"reinstate": {"agent": "NOBODY"}}));
        run.check_ledger();
        for &view in View::ALL {
            run.view(view, run.today());
        }
    }
}

fn forward(quantity: u64, price: u64) -> Step {
    Step::Trade { parties: [0, 1], asset: 0, quantity, price, kind: 4 }
}

fn announce(action: Value) -> Step {
    Step::Announce { asset: 0, action }
}

#[test]
fn a_corporate_action_gives_every_share_or_is_refused() {
    let mut run = Run::new(false, None);
    run.take(&forward(10_u64.pow(15), 1));
    run.take(&announce(json!({"exchange": {"ratio": 101}})));
    assert_eq!(run.outcome(), "1000000000000000 units of AAA would give more than 10^17");
    run.take(&announce(json!({"dividend": {"cash": 100_000, "paid": run.today()}})));
    assert_eq!(run.outcome(), "1000000000000000 units at 100000 come to 10^20 pesos or more");
    run.take(&announce(json!({"exchange": {"ratio": 100}})));
    run.take(&Step::Wait { hours: 24 });
    assert_eq!(run.view(View::Forwards, run.today())[0][5], "100000000000000000");
}

#[test]
fn a_corporate_action_that_has_become_too_large_is_not_applied() {
    let mut run = Run::new(false, None);
    run.take(&announce(json!({"exchange": {"ratio": 101}})));
    run.take(&forward(10_u64.pow(15), 1));
    run.take(&Step::Wait { hours: 24 });
    assert_eq!(run.view(View::Forwards, run.today())[0][5], "1000000000000000");
    assert!(run.every_day(View::Notices).iter().any(|row| row[2].starts_with("AAA: the exchange was not applied")));
}

#[test]
fn a_payout_larger_than_any_entry_is_confirmed_whole() {
    let mut run = Run::new(false, None);
    for _ in 0..2 {
        run.take(&Step::Trade { parties: [0, 1], asset: 0, quantity: 1, price: 10_u64.pow(17), kind: 2 });
    }
    for _ in 0..2 {
        run.take(&Step::CarryOut(u64::MAX));
    }
    run.take(&Step::Wait { hours: 29 });
    let payouts = run.view(View::Instructions, run.today());
    assert!(payouts.iter().any(|row| row[1..] == ["payout", "B2", "CLP", "200000000000000000"]), "{payouts:?}");
    run.take(&Step::CarryOut(u64::MAX));
    assert_eq!(run.payouts(), BTreeSet::new());
}

#[test]
fn a_forward_whose_benefits_exceed_its_price_defaults_at_no_cost() {
    let mut run = Run::new(false, None);
    run.take(&forward(100, 1000));
    run.take(&announce(json!({"redemption": {"ratio": "0.5", "price": 3000, "elect_by": Date::MAX}})));
    run.take(&Step::Wait { hours: 24 });
    run.take(&Step::Elect { benefit: 1 });
    run.take(&Step::Wait { hours: 72 });
    let defaults = run.view(View::Defaults, run.today());
    let owed: Vec<&[String]> = defaults.iter().map(|row| &row[5..8]).collect();
    assert_eq!(owed, [["AAA", "50", "0"], ["CLP", "50000", "50000"]]);
}

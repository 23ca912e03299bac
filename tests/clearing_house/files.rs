//! The calculations that need no venue.

use crate::support::{RUEDA, assert_has};
use std::process::Command;

const HEADER: &str =
    "trade_date,trade_time,class,symbol,price,quantity,buyer,seller,folio,condition,settlement_date,exchange";

/// Runs the command on `file`, and returns its standard output and standard error.
fn run(arguments: &str, file: impl AsRef<[u8]>) -> (String, String) {
    let path = tempfile::NamedTempFile::new().unwrap().into_temp_path();
    std::fs::write(&path, file).unwrap();
    let output = Command::new(RUEDA).arg("clearing").args(arguments.split(' ')).arg(&path).output().unwrap();
    assert_eq!(output.status.success(), !output.stdout.is_empty());
    (String::from_utf8(output.stdout).unwrap(), String::from_utf8(output.stderr).unwrap())
}

#[test]
fn a_file_is_netted_the_same_as_a_chilean_excel_saves_it() {
    let plain = format!(
        "{HEADER}
2026-03-02,10:00:00,share,COPEC,6039.8,1500,Peña,B2,1,CN,2026-03-04,XSGO
2026-03-02,10:00:00,share,COPEC,6039.8,1500,Peña,B2,1,CN,2026-03-04,XSGO
2026-03-02,10:05:00.250,share,COPEC,6040.25,2,B2,B3,1,CN,2026-03-04,XBCL
2026-03-02,10:06:00,share,COPEC,6000,7,B2,B3,2,PH,2026-03-02,XSGO
2026-03-02,10:07:00,share,CHILE,115,10,B3,B3,3,CN,2026-03-04,XSGO
2026-03-02,10:08:00,share,CHILE,116,100,B2,B3,4,OP,2026-04-01,XSGO
"
    );
    let excel = format!(
        "Operaciones del día\r\n\r\n{}\r
02-03-2026;10:00:00;Acción;COPEC;6.039,80;1.500;Peña;B2;1;CN;04-03-2026;XSGO\r
02-03-2026;10:00:00;share;COPEC;6.039,80;1.500;PEÑA;b2;1;cn;04-03-2026;XSGO\r
02-03-2026;10:05:00;share;COPEC;6.040,25;2;B2;B3;1;CN;04-03-2026;XBCL\r
02-03-2026;10:06:00;share;COPEC;6.000;7;B2;B3;2;PH;02-03-2026;XSGO\r
02-03-2026;10:07:00;share;CHILE;115;10;B3;B3;3;CN;04-03-2026;XSGO\r
02-03-2026;10:08:00;share;CHILE;116;100;B2;B3;4;OP;01-04-2026;XSGO\r\n;;;;;;;;;;;\r\n",
        HEADER.replace(',', ";")
    );
    // 1,500 × 6,039.80 is 9,059,700, and 2 × 6,040.25 rounds up to 12,081.
    let nets = "settlement_date,chamber,agent,asset,net
2026-03-04,RV,B2,CLP,9047619
2026-03-04,RV,B2,COPEC,-1498
2026-03-04,RV,B3,CLP,12081
2026-03-04,RV,B3,COPEC,-2
2026-03-04,RV,Peña,CLP,-9059700
2026-03-04,RV,Peña,COPEC,1500
2026-04-01,SM,B2,CHILE,100
2026-04-01,SM,B2,CLP,-11600
2026-04-01,SM,B3,CHILE,-100
2026-04-01,SM,B3,CLP,11600
";
    let expected = (nets.to_owned(), "netted=4 bilateral=1 repeated=1\n".to_owned());
    assert_eq!(run("net", plain), expected);
    assert_eq!(run("net", encoding_rs::WINDOWS_1252.encode(&excel).0), expected);
}

#[test]
fn direct_operators_are_netted_apart_only_when_asked() {
    let file = format!("{HEADER},buyer_operator\n2026-03-02,10:00,share,COPEC,10,1,B1,B2,1,CN,2026-03-04,XSGO,=AFP1");
    assert_has(run("net", &file).0, "RV,B1,COPEC,1\n");
    assert_has(run("net --operators", &file).0, "RV,'=AFP1/B1,COPEC,1\n");
}

#[test]
fn a_bad_row_is_named_and_nothing_is_printed() {
    let good = "2026-03-02,10:00,share,COPEC,6000,10,B1,B2,1,CN,2026-03-04,XSGO";
    for (from, to, fault) in [
        (",10,", ",0,", "quantity must be"),
        (",10,", ",1.5,", "not a whole quantity"),
        (",10,", ",11,", "line 2 has this exchange and folio"),
        ("6000", "-1", "price must be above 0"),
        ("6000", "70000000000000000000000000000", "too large"),
        ("03-04", "03-01", "settlement_date is before"),
        ("03-04", "02-30", "not a date"),
        ("share", "bond", "column named amount"),
        ("COPEC", "CLP", "other than CLP"),
        ("B2", "", "seller is empty"),
        ("CN", "T2", "not one of CN"),
    ] {
        let (nets, error) = run("net", format!("{HEADER}\n{good}\n{}\n", good.replace(from, to)));
        assert_eq!(nets, "");
        assert_has(&error, "line 3");
        assert_has(&error, fault);
    }
}

#[test]
fn var_is_a_quantile_of_past_moves_and_is_tested_only_on_later_ones() {
    // 100 moves: up 2 % and back, over and over, but for a jump of 5 % and its return near the end.
    let price = |day: i16| if day == 91 { 105 } else { 100 + 2 * (day % 2) };
    let rows: String = (0..=100)
        .map(|day| format!("{},COPEC,{}\n", rueda_protocol::Date(20_000).plus_days(day), price(day)))
        .collect();
    let file = format!("date,symbol,close\n{rows}2026-01-01,NEW,1\n");
    let (var, report) = run("var --days 1 --confidence 95", &file);
    assert_eq!(var, "symbol,var\nCOPEC,2\n");
    assert_has(&report, "NEW has fewer than 60 moves");
    assert_has(&report, "tested=40 exceeded=2 exceeded_percent=5");
    // Amount over volume is the price, unless it lies outside the day's range.
    let with = |cells: &str| format!("date,symbol,close,low,high,volume,amount\n{}", rows.replace(",105\n", cells));
    assert_eq!(run("var --days 1", with(",105,100,108,2,214\n")).0, "symbol,var\nCOPEC,7\n");
    assert_eq!(run("var --days 1", with(",105,100,108,2,300\n")).0, "symbol,var\nCOPEC,5\n");
    // The VaR is the largest of the 100 moves, which is the jump.
    assert_eq!(run("var --days 1", &file).0, "symbol,var\nCOPEC,5\n");
}

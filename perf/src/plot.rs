//! Draws latency against offered load as SVG, with both axes logarithmic.

const LINES: [(&str, &str); 3] = [("p50", "#1b6ca8"), ("p99", "#c77700"), ("p99.9", "#b3261e")];

fn x(load: u64) -> f64 {
    90.0 + ((load as f64).log10() - 4.0) * 220.0
}

fn y(microseconds: u64) -> f64 {
    300.0 - ((microseconds.clamp(100, 1_000_000) as f64).log10() - 2.0) * 70.0
}

/// Each point is a load in requests a second, and its three percentiles in microseconds.
pub fn latency_against_load(points: &[(u64, [u64; 3])]) -> String {
    let mut parts = vec![
        r#"<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 660 350" font-family="sans-serif" font-size="13">"#
            .to_owned(),
        r#"<rect width="660" height="350" fill="white"/>"#.into(),
        r#"<text x="350" y="342" text-anchor="middle">requests offered each second</text>"#.into(),
    ];
    for (time, label) in [(100, "100 µs"), (1000, "1 ms"), (10_000, "10 ms"), (100_000, "100 ms"), (1_000_000, "1 s")]
    {
        let y = y(time);
        parts.push(format!(
            r##"<path d="M70 {y:.0}H600" stroke="#ddd"/><text x="62" y="{:.0}" text-anchor="end">{label}</text>"##,
            y + 4.0
        ));
    }
    for (load, label) in [(10_000, "10,000"), (100_000, "100,000"), (1_000_000, "1,000,000")] {
        let x = x(load);
        parts.push(format!(
            r##"<path d="M{x:.0} 20V300" stroke="#ddd"/><text x="{x:.0}" y="320" text-anchor="middle">{label}</text>"##
        ));
    }
    for (line, (name, colour)) in LINES.into_iter().enumerate() {
        let path: Vec<String> =
            points.iter().map(|(load, times)| format!("{:.0},{:.0}", x(*load), y(times[line]))).collect();
        parts
            .push(format!(r#"<polyline points="{}" fill="none" stroke="{colour}" stroke-width="2"/>"#, path.join(" ")));
        parts.push(format!(r#"<text x="608" y="{}" fill="{colour}">{name}</text>"#, 70 - 20 * line));
    }
    parts.join("\n") + "\n</svg>\n"
}

//! Why the matcher refused a directive.
//!
//! The journal holds a code and the values that it is about. The sentence for each code is in the schema, and is put
//! together only when a person is shown it, so its wording can change without changing what was stored.

use crate::Explanation;
use crate::venue::directive::Directive;
use crate::venue::record::Record;
use crate::wire::messages::{DirectiveRefused, RefusalReason};
use std::fmt::Display;

const SEPARATOR: &str = "|";
/// In a reason's sentence, the placeholder for what [`Record::fault`] finds.
const FAULT: &str = "{fault}";

/// A directive's refusal, before it is journaled.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Refusal {
    reason: RefusalReason,
    values: Vec<String>,
}

impl RefusalReason {
    /// A refusal for this reason. The values fill `{0}`, `{1}` and so on in the reason's sentence.
    pub fn about(self, values: &[&dyn Display]) -> Refusal {
        Refusal { reason: self, values: values.iter().map(ToString::to_string).collect() }
    }
}

impl From<RefusalReason> for Refusal {
    fn from(reason: RefusalReason) -> Self {
        reason.about(&[])
    }
}

impl From<Refusal> for DirectiveRefused {
    fn from(Refusal { reason, values }: Refusal) -> Self {
        Self { reason, explanation: Explanation::new(&values.join(SEPARATOR)) }
    }
}

impl Record<'_> {
    /// The refusal, if the record's command is a directive that the matcher refused.
    pub fn refusal(self) -> Option<DirectiveRefused> {
        self.events().find_map(|event| event.read().ok())
    }

    /// The refusal as a sentence.
    pub fn why_refused(self) -> Option<String> {
        let DirectiveRefused { explanation, reason } = self.refusal()?;
        let Some(sentence) = reason.sentence() else { return Some(format!("reason {reason}: {explanation}")) };
        let values = explanation.to_string();
        let mut text = sentence.to_owned();
        if text.contains(FAULT) {
            text = text.replace(FAULT, &self.fault().unwrap_or_else(|| reason.to_string()));
        }
        // The last value is not split further, because in schema version 0 it is free text that may hold a `|`.
        let places = (0..).take_while(|place| sentence.contains(&format!("{{{place}}}"))).count();
        for (place, value) in values.splitn(places, SEPARATOR).enumerate() {
            text = text.replacen(&format!("{{{place}}}"), value, 1);
        }
        Some(text)
    }

    /// What is invalid in the directive itself. It does not depend on the venue's state, so it is not stored but found
    /// again from the record.
    fn fault(self) -> Option<String> {
        match self.directive() {
            Err(error) => Some(error.to_string()),
            Ok(Directive::Found { rules, .. } | Directive::SetRules(rules)) => rules.check().err(),
            Ok(Directive::SetLimits { limits, .. }) => limits.check().err(),
            Ok(Directive::List(instruments)) => instruments.iter().find_map(|instrument| instrument.check().err()),
            Ok(_) => None,
        }
    }
}

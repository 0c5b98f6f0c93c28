//! How every stage says that its input is wrong, and where.

/// Something wrong with the input.
#[derive(Clone, Debug)]
pub struct Fault {
    /// The key of the case that is to blame, if one is.
    pub key: Option<String>,
    /// The cause and the place, in words.
    pub message: String,
}

impl Fault {
    /// Blames a key of the case.
    pub fn at(key: &str, message: impl Into<String>) -> Self {
        Fault {
            key: Some(key.into()),
            message: message.into(),
        }
    }

    /// Blames the problem as a whole.
    pub fn ill_posed(message: impl Into<String>) -> Self {
        Fault {
            key: None,
            message: message.into(),
        }
    }
}

impl std::fmt::Display for Fault {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        match &self.key {
            Some(key) => write!(formatter, "{key}: {}", self.message),
            None => formatter.write_str(&self.message),
        }
    }
}

/// A number for a message, to six digits.
pub fn number_text(value: f64) -> String {
    point_text(&[value]).trim_matches(['(', ')']).to_owned()
}

/// A point for a message, to six digits: `(1, 0.25)`.
pub fn point_text(coordinates: &[f64]) -> String {
    let largest = coordinates
        .iter()
        .fold(0.0, |largest: f64, x| largest.max(x.abs()));
    let text = |&x: &f64| match format!("{x:.5e}").parse::<f64>() {
        _ if x.abs() < 1e-12 * largest => "0".to_owned(),
        Ok(rounded) if x == 0.0 || (1e-4..1e9).contains(&x.abs()) => (rounded + 0.0).to_string(),
        Ok(rounded) => format!("{rounded:e}"),
        Err(_) => x.to_string(),
    };
    format!(
        "({})",
        coordinates.iter().map(text).collect::<Vec<_>>().join(", ")
    )
}

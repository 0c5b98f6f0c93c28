//! A motion in time: its peaks as JSON and as lines, its histories as a table, and its frames for ParaView.

use super::json::object;
use super::summary::Line;
use super::{Staging, escaped, vtu};
use crate::error::Result;
use bulktrace_codegen::description::{Description, Output};
use bulktrace_solver::{History, Peak, ProbeHistory, magnitude, number_text};
use serde_json::{Map, Value, json};
use std::io::Write;

/// JSON has a history at no more times than this. The table has them all.
const MOST_TIMES_IN_JSON: usize = 2048;

/// The steps that a history of limited length shows: every so many, and the last.
pub(super) fn thinned(times: &[f64], most: usize) -> impl Iterator<Item = usize> + Clone + use<> {
    let last = times.len() - 1;
    (0..last).step_by(last.div_ceil(most).max(1)).chain([last])
}

fn peaks_object(form: &Description, peaks: &[Peak]) -> Value {
    let of_output = |(output, peak): (&Output, &Peak)| {
        (output.name, json!({ "size": peak.size, "time": peak.time }))
    };
    object(form.outputs.iter().zip(peaks).map(of_output)).into()
}

/// The entries that a member, or a bulk solve, gains.
pub(super) fn json(form: &Description, history: &History) -> Map<String, Value> {
    let series = |values: &[f64]| -> Value {
        thinned(&history.times, MOST_TIMES_IN_JSON)
            .map(|step| values[step])
            .collect()
    };
    let energies = json!({
        "time": series(&history.times),
        "kinetic_energy": series(&history.kinetic_energy),
        "strain_energy": series(&history.strain_energy),
    });
    object([
        ("steps", history.steps().into()),
        ("peaks", peaks_object(form, &history.peaks)),
        ("history", energies),
    ])
}

/// The largest size of each output at a probe.
fn peaks_at(form: &Description, history: &ProbeHistory) -> Vec<Peak> {
    let of_output = |output: &Output| {
        let all = history
            .times
            .iter()
            .zip(&history.entries)
            .map(|(&time, entries)| Peak {
                size: magnitude(output, entries),
                time,
            });
        all.fold(Peak::default(), |peak, other| {
            if other.size > peak.size { other } else { peak }
        })
    };
    form.outputs.iter().map(of_output).collect()
}

/// The entries that a probe gains. Its history leaves matrices to the table.
pub(super) fn probe_json(form: &Description, history: &ProbeHistory) -> Map<String, Value> {
    let steps = thinned(&history.times, MOST_TIMES_IN_JSON);
    let mut series = object([(
        "time",
        steps
            .clone()
            .map(|step| history.times[step])
            .collect::<Value>(),
    )]);
    for output in form.outputs.iter().filter(|output| output.shape.len() < 2) {
        let at = |step: usize| {
            super::json::tensor(output.shape, &history.entries[step][output.entries()])
        };
        series
            .entry(output.name)
            .or_insert_with(|| steps.clone().map(at).collect());
    }
    object([
        ("peaks", peaks_object(form, &peaks_at(form, history))),
        ("history", series.into()),
    ])
}

/// A line for the peak of each output. Principal values add nothing to that of their tensor.
pub(super) fn lines(form: &Description, peaks: &[Peak]) -> Vec<Line> {
    let shown = form
        .outputs
        .iter()
        .zip(peaks)
        .filter(|(output, _)| output.whole.is_none());
    let line = |(output, peak): (&Output, &Peak)| Line {
        label: format!("peak {}", output.name),
        value: number_text(peak.size),
        remark: format!("at time {}", number_text(peak.time)),
    };
    shown.map(line).collect()
}

/// The same at a probe.
pub(super) fn probe_lines(form: &Description, history: &ProbeHistory) -> Vec<Line> {
    lines(form, &peaks_at(form, history))
}

/// A line for each probe and each of its times, with every entry of every output.
pub(super) fn write_histories(
    form: &Description,
    probes: &[&ProbeHistory],
    file: &mut dyn Write,
) -> std::io::Result<()> {
    write!(file, "probe,time")?;
    for output in form.outputs {
        match output.entries().len() {
            1 => write!(file, ",{}", output.name)?,
            count => (0..count).try_for_each(|entry| write!(file, ",{}[{entry}]", output.name))?,
        }
    }
    for (probe, history) in probes.iter().enumerate() {
        for (time, entries) in history.times.iter().zip(&history.entries) {
            write!(file, "\n{probe},{time:e}")?;
            form.outputs
                .iter()
                .flat_map(Output::entries)
                .try_for_each(|entry| write!(file, ",{:e}", entries[entry]))?;
        }
    }
    writeln!(file)
}

/// Stages a file for each frame of a grid, and the collection that lists them. `stem` starts their names.
pub(super) fn stage_frames(
    form: &Description,
    grid: &vtu::Grid,
    stem: &str,
    staging: &mut Staging,
) -> Result<()> {
    let mut listed = String::new();
    for (frame, time) in grid.frame_times().enumerate() {
        let name = format!("{stem}-{frame:02}.vtu");
        staging.add(&name, |file| grid.write_frame(form, frame, file))?;
        listed += &format!(
            "<DataSet timestep=\"{time:e}\" file=\"{}\"/>\n",
            escaped(&name)
        );
    }
    if listed.is_empty() {
        return Ok(());
    }
    staging.add(format!("{stem}.pvd"), |file| {
        writeln!(file, r#"<?xml version="1.0"?>"#)?;
        writeln!(file, "<VTKFile type=\"Collection\" version=\"1.0\"><Collection>\n{listed}</Collection></VTKFile>")
    })
}

//! A convergence study as a table, JSON, CSV and plots.

use super::json::object;
use super::{Staging, printable};
use crate::error::Result;
use crate::study::{Run, Study, lookup};
use plotters::prelude::*;
use serde_json::{Value, json};

/// Okabe and Ito's colours, which stay apart with colour blindness.
const COLOURS: [RGBColor; 8] = [
    RGBColor(0, 0, 0),
    RGBColor(230, 159, 0),
    RGBColor(86, 180, 233),
    RGBColor(0, 158, 115),
    RGBColor(0, 114, 178),
    RGBColor(213, 94, 0),
    RGBColor(204, 121, 167),
    RGBColor(130, 130, 130),
];

pub(crate) fn study_json(study: &Study) -> Value {
    let run = |run: &Run| {
        let [errors, rates] =
            [&run.errors, &run.rates].map(|values| object(values.iter().copied()));
        json!({ "order": run.size.order, "cells": run.size.cells, "layers": run.size.layers, "unknowns": run.unknowns, "energy": run.energy, "errors": errors, "rates": rates })
    };
    json!({ "runs": study.runs.iter().map(run).collect::<Vec<Value>>(), "warnings": study.warnings })
}

/// In Markdown, which reads well as it is.
pub(crate) fn study_table(study: &Study) -> String {
    let names = study.names();
    let headings: Vec<&str> = ["order", "cells", "unknowns"]
        .into_iter()
        .chain(names.iter().copied())
        .collect();
    let widths: Vec<usize> = headings
        .iter()
        .enumerate()
        .map(|(column, heading)| heading.len().max(if column < 3 { 0 } else { 14 }))
        .collect();
    let line = |cells: Vec<String>| {
        cells
            .iter()
            .zip(&widths)
            .map(|(cell, width)| format!("| {cell:<width$} "))
            .collect::<String>()
            + "|\n"
    };
    let row = |run: &Run| {
        let rate = |name: &str| {
            lookup(&run.rates, name).map_or(String::new(), |rate| format!(" ({rate:.1})"))
        };
        let errors = names.iter().map(|name| {
            lookup(&run.errors, name)
                .map_or(String::new(), |error| format!("{error:.1e}{}", rate(name)))
        });
        line(
            [run.size.order, run.size.cells, run.unknowns]
                .iter()
                .map(usize::to_string)
                .chain(errors)
                .collect(),
        )
    };
    let head = line(headings.iter().map(|heading| heading.to_string()).collect())
        + &line(widths.iter().map(|&width| "-".repeat(width)).collect());
    head + &study.runs.iter().map(row).collect::<String>()
}

pub(crate) fn stage_study(study: &Study, staging: &mut Staging) -> Result<()> {
    let names = study.names();
    staging.add("convergence.csv", |file| {
        writeln!(
            file,
            "order,cells,layers,unknowns,stored_energy{}",
            names
                .iter()
                .map(|name| format!(",{name},{name}_rate"))
                .collect::<String>()
        )?;
        study.runs.iter().try_for_each(|run| {
            let values = names
                .iter()
                .flat_map(|name| [lookup(&run.errors, name), lookup(&run.rates, name)]);
            let values: String = values
                .map(|value| value.map_or(",".into(), |value| format!(",{value:e}")))
                .collect();
            writeln!(
                file,
                "{},{},{},{},{:e}{values}",
                run.size.order, run.size.cells, run.size.layers, run.unknowns, run.energy
            )
        })
    })?;
    let svg =
        |name: &str| plot(study, name).map_err(|error| std::io::Error::other(error.to_string()));
    names.iter().try_for_each(|name| {
        staging.add(format!("{name}.svg"), |file| {
            file.write_all(svg(name)?.as_bytes())
        })
    })
}

/// One error against the cell size. Under each order's curve runs a dashed line of the nearest whole slope.
fn plot(study: &Study, name: &str) -> std::result::Result<String, Box<dyn std::error::Error>> {
    let point = |run: &Run| {
        Some((
            1.0 / run.size.cells as f64,
            lookup(&run.errors, name)?.max(1e-17),
        ))
    };
    let span = |values: &mut dyn Iterator<Item = f64>| {
        values.fold((f64::MAX, f64::MIN), |(low, high), value| {
            (low.min(value), high.max(value))
        })
    };
    let (finest, coarsest) = span(&mut study.runs.iter().filter_map(point).map(|point| point.0));
    let (least, most) = span(&mut study.runs.iter().filter_map(point).map(|point| point.1));
    let mut svg = String::new();
    let area = SVGBackend::with_string(&mut svg, (560, 440)).into_drawing_area();
    area.fill(&WHITE)?;
    let ticks: Vec<f64> = study
        .runs
        .iter()
        .filter(|run| run.size.order == study.runs[0].size.order)
        .map(|run| 1.0 / run.size.cells as f64)
        .collect();
    let mut chart = ChartBuilder::on(&area)
        .caption(
            study
                .title
                .chars()
                .map(printable)
                .take(70)
                .collect::<String>(),
            ("sans-serif", 17),
        )
        .margin(12)
        .x_label_area_size(42)
        .y_label_area_size(62)
        .build_cartesian_2d(
            (finest / 1.3..coarsest * 1.7)
                .log_scale()
                .with_key_points(ticks),
            (least / 10.0..most * 3.0).log_scale(),
        )?;
    let (size_label, error_label) = (
        |size: &f64| format!("1/{:.0}", 1.0 / size),
        |error: &f64| format!("{error:.0e}"),
    );
    let mut axes = chart.configure_mesh();
    axes.max_light_lines(0)
        .bold_line_style(BLACK.mix(0.1))
        .label_style(("sans-serif", 15))
        .x_label_formatter(&size_label)
        .y_label_formatter(&error_label);
    axes.x_desc("cell size")
        .y_desc(if name.starts_with("residual") {
            name.into()
        } else {
            format!("error in {name}")
        })
        .draw()?;
    for runs in study.runs.chunk_by(|a, b| a.size.order == b.size.order) {
        let (points, colour): (Vec<(f64, f64)>, _) = (
            runs.iter().filter_map(point).collect(),
            COLOURS[(runs[0].size.order - 1) % COLOURS.len()],
        );
        chart.draw_series(LineSeries::new(points.clone(), colour.stroke_width(2)))?;
        chart.draw_series(
            points
                .iter()
                .map(|&point| Circle::new(point, 3, colour.filled())),
        )?;
        let font = ("sans-serif", 15).into_font().color(&colour);
        chart.draw_series(points.first().map(|&point| {
            EmptyElement::at(point)
                + Text::new(format!("p = {}", runs[0].size.order), (8, -6), font.clone())
        }))?;
        // The last pair of runs that rounding has not reached.
        let sloped = runs.windows(2).rev().find_map(|pair| {
            Some((
                point(&pair[0])?,
                point(&pair[1]).filter(|point| point.1 > 1e-13)?,
                lookup(&pair[1].rates, name)?.round(),
            ))
        });
        if let Some((coarse, fine, slope)) = sloped.filter(|sloped| sloped.2 >= 1.0) {
            let guide = [
                (fine.0, fine.1 / 2.5),
                (coarse.0, fine.1 / 2.5 * (coarse.0 / fine.0).powf(slope)),
            ];
            chart.draw_series(DashedLineSeries::new(guide, 4, 3, colour.into()))?;
            chart.draw_series([
                EmptyElement::at(guide[0]) + Text::new(slope.to_string(), (-20, -5), font)
            ])?;
        }
    }
    area.present()?;
    drop((chart, area));
    Ok(svg)
}

//! The dense steps of a factorisation against plain loops, at sizes on both sides of every edge of a tile.

use crate::common::Random;
use bulktrace_linalg::panel::{Pivots, Real, Span, Update, backward, forward};

/// By column. The diagonal dominates, and the first `negative` of its entries are below zero.
fn symmetric(size: usize, negative: usize, random: &mut Random) -> Vec<Vec<f64>> {
    let entries: Vec<f64> = (0..size * size)
        .map(|_| f64::from(random.signed() as f32))
        .collect();
    let entry = |row: usize, column: usize| match row == column {
        true => {
            if row < negative {
                -1.0 - size as f64
            } else {
                1.0 + size as f64
            }
        }
        false => entries[row.min(column) * size + row.max(column)],
    };
    (0..size)
        .map(|column| (0..size).map(|row| entry(row, column)).collect())
        .collect()
}

fn rounded<T: Real>(values: &[f64]) -> Vec<T> {
    values.iter().map(|&value| T::rounded(value)).collect()
}

fn slices<T>(columns: &mut [Vec<T>]) -> Vec<&mut [T]> {
    columns.iter_mut().map(Vec::as_mut_slice).collect()
}

fn eliminates<T: Real>(tolerance: f64) {
    let mut random = Random(1);
    for size in (1..40).chain([63, 64, 65, 130]) {
        let count = 1 + random.below(size);
        let negative = random.below(2) * random.below(count + 1);
        let mut expected = symmetric(size, negative, &mut random);
        let mut found: Vec<Vec<T>> = expected.iter().map(|column| rounded(column)).collect();
        let solution: Vec<f64> = (0..size).map(|_| random.signed()).collect();
        let load: Vec<f64> = expected
            .iter()
            .map(|row| row.iter().zip(&solution).map(|(a, b)| a * b).sum())
            .collect();

        let pivots = Pivots::eliminate(&mut slices(&mut found), size, count).unwrap();
        assert_eq!(pivots.are_positive(), negative == 0);
        for pivot in 0..count {
            let own = expected[pivot].clone();
            for (column, entries) in expected.iter_mut().enumerate().skip(pivot + 1) {
                (0..size).for_each(|row| entries[row] -= own[row] * own[column] / own[pivot]);
            }
        }
        for (row, column) in
            (count..size).flat_map(|column| (column..size).map(move |row| (row, column)))
        {
            let error = found[column][row].into() - expected[column][row];
            assert!(
                error.abs() < tolerance * size as f64,
                "{count} of {size}: ({row}, {column}) is off by {error}"
            );
        }

        let (mut vector, column) = (rounded::<T>(&load), |index: usize| &found[index][index..]);
        forward(count, column, &mut vector);
        vector[count..].copy_from_slice(&rounded(&solution[count..]));
        backward(count, column, &mut vector);
        assert!(
            vector
                .iter()
                .zip(&solution)
                .all(|(&a, b)| (a.into() - b).abs() < tolerance),
            "{count} of {size}"
        );
    }
}

#[test]
fn elimination_leaves_the_schur_complement_and_solves() {
    eliminates::<f64>(1e-14);
    eliminates::<f32>(1e-5);
}

#[test]
fn a_singular_block_is_refused() {
    assert!(Pivots::eliminate(&mut slices(&mut [vec![4.0, 2.0], vec![2.0, 1.0]]), 2, 2).is_none());
    assert!(Pivots::eliminate(&mut slices(&mut [vec![f32::NAN]]), 1, 1).is_none());
}

#[test]
fn rows_may_be_eliminated_in_shares() {
    for (width, first, rest) in [(1, 1, 1), (7, 9, 30), (16, 16, 17), (21, 50, 64)] {
        let mut whole = symmetric(first + rest, 0, &mut Random(2))[..width].to_vec();
        let mut upper = whole.clone();
        let mut lower: Vec<Vec<f64>> = upper
            .iter_mut()
            .map(|column| column.split_off(first))
            .collect();
        Pivots::eliminate(&mut slices(&mut whole), first + rest, width).unwrap();
        Pivots::eliminate(&mut slices(&mut upper), first, width)
            .unwrap()
            .apply(&mut slices(&mut lower));
        for (whole, lower) in whole.iter().zip(&lower) {
            assert!(
                whole[first..]
                    .iter()
                    .zip(lower)
                    .all(|(a, b)| (a - b).abs() < 1e-15),
                "{width} columns"
            );
        }
    }
}

fn updates<T: Real>(tolerance: f64) {
    let mut random = Random(3);
    for rows in (1..40).chain([191, 192, 193, 450]) {
        let (first, depth, columns) = (
            random.below(5),
            1 + random.below(9),
            1 + random.below(rows.min(20)),
        );
        let height = first + rows;
        let source: Vec<T> = (0..height * depth)
            .map(|_| T::rounded(random.signed()))
            .collect();
        // Runs of about twenty rows, with gaps between.
        let mut place = 0;
        let places = Vec::from_iter((0..rows).map(|_| {
            place += 1 + 3 * u32::from(random.below(20) == 0);
            place
        }));
        let mut expected = vec![vec![1.0; place as usize + 1]; places[columns - 1] as usize + 1];
        let mut found: Vec<Vec<T>> = expected.iter().map(|column| rounded(column)).collect();
        let [own_rows, own_columns] = [rows, columns].map(|count| Span {
            first,
            places: &places[..count],
        });
        Update {
            source: &source,
            height,
            rows: own_rows,
            columns: own_columns,
            target: &mut slices(&mut found),
        }
        .subtract();

        for (row, column) in
            (0..columns).flat_map(|column| (column..rows).map(move |row| (row, column)))
        {
            let products = source
                .chunks(height)
                .map(|own| own[first + row].into() * own[first + column].into());
            expected[places[column] as usize][places[row] as usize] -= products.sum::<f64>();
        }
        for (column, (found, expected)) in found.iter().zip(&expected).enumerate() {
            let mut pairs = found.iter().zip(expected).skip(column);
            assert!(
                pairs.all(|(&a, b)| (a.into() - b).abs() < tolerance),
                "column {column} of {rows} rows"
            );
        }
    }
}

#[test]
fn updates_reach_scattered_rows_and_no_others() {
    updates::<f64>(1e-14);
    updates::<f32>(1e-5);
}

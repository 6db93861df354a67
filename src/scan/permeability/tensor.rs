//! The whole permeability of a periodic sample, and its principal axes.

use glam::{DMat3, DVec3};
use serde::Serialize;

/// Each squares what is left beside the diagonal.
const JACOBI_SWEEPS: usize = 8;

/// In m².
#[derive(Debug, Serialize)]
pub struct Tensor {
    /// Row i, column j is the flow along i that a gradient along j drives. It is as measured, and so
    /// symmetric only within the runs' tolerance.
    #[serde(rename = "permeability_tensor")]
    pub rows: Vec<Vec<f64>>,
    /// Of its symmetric part, with the largest first.
    #[serde(rename = "principal_permeabilities")]
    pub values: Vec<f64>,
    /// A unit vector for each of those, whose largest component is positive.
    #[serde(rename = "principal_axes")]
    pub axes: Vec<Vec<f64>>,
}

/// The rotation whose columns are the eigenvectors of a symmetric matrix, by Jacobi's method.
fn eigenvectors(matrix: DMat3) -> DMat3 {
    let mut vectors = DMat3::IDENTITY;
    for [p, q] in [[0, 1], [0, 2], [1, 2]].repeat(JACOBI_SWEEPS) {
        let [one, other] = [vectors.col(p), vectors.col(q)];
        let coupling = one.dot(matrix * other);
        if coupling != 0.0 {
            let gap = one.dot(matrix * one) - other.dot(matrix * other);
            let (sine, cosine) = (0.5 * (2.0 * coupling / gap).atan()).sin_cos();
            *vectors.col_mut(p) = cosine * one + sine * other;
            *vectors.col_mut(q) = cosine * other - sine * one;
        }
    }
    vectors
}

impl Tensor {
    /// From a column for each dimension.
    pub fn new(columns: &[DVec3]) -> Self {
        let dimension = columns.len();
        let column = |axis: usize| columns.get(axis).copied().unwrap_or_default();
        let measured = DMat3::from_cols(column(0), column(1), column(2));
        let symmetric = (measured + measured.transpose()) * 0.5;
        let vectors = eigenvectors(symmetric);
        let value = |axis: &DVec3| axis.dot(symmetric * *axis);
        let signed = |axis: DVec3| axis * axis[axis.abs().max_position()].signum() + 0.0;
        let mut axes: Vec<_> = (0..dimension).map(|axis| signed(vectors.col(axis))).collect();
        axes.sort_by(|a, b| value(b).total_cmp(&value(a)));
        let listed = |vector: DVec3| vector.to_array()[..dimension].to_vec();
        Self {
            rows: (0..dimension).map(|row| listed(measured.row(row))).collect(),
            // A direction in which nothing flows may come out just below zero.
            values: axes.iter().map(|axis| value(axis).max(0.0)).collect(),
            axes: axes.into_iter().map(listed).collect(),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_turned_tensor_gives_its_values_and_axes_back() {
        let turn = DMat3::from_euler(glam::EulerRot::ZYX, 0.3, -0.5, 0.2);
        let matrix =
            turn * DMat3::from_diagonal(DVec3::new(2e-13, 9e-13, 1e-15)) * turn.transpose();
        let found = Tensor::new(&[matrix.x_axis, matrix.y_axis, matrix.z_axis]);
        for (rank, (value, column)) in [(9e-13, 1), (2e-13, 0), (1e-15, 2)].into_iter().enumerate()
        {
            assert!((found.values[rank] / value - 1.0).abs() < 1e-12);
            assert!(DVec3::from_slice(&found.axes[rank]).distance(turn.col(column)) < 1e-12);
        }
    }
}

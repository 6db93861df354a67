// The passes of the multigrid for −∇·(k∇p) = r. `src/multigrid` has their order, and their twins.
// What a level is, and how it is linked, comes from `grids.wgsl` or from `graphs.wgsl`.

// The invocations that have work, and what else a pass needs to know.
struct Job {
    count: u32,
    first: u32,
    // An axis, or the length of the runs that are summed, or which sum it is.
    choice: u32,
    total: u32,
}

@group(0) @binding(0) var<uniform> level: Level;
// The finer level of a restriction, and the coarser one of a prolongation.
@group(0) @binding(1) var<uniform> other: Level;
@group(0) @binding(2) var<uniform> job: Job;
@group(0) @binding(6) var<storage, read> anchors: array<Real>;
@group(0) @binding(7) var<storage, read> sources: array<Real>;
@group(0) @binding(8) var<storage, read> values: array<Real>;
@group(0) @binding(9) var<storage, read_write> results: array<Real>;
// The slope, the curvature, and the slope before the last.
@group(0) @binding(10) var<storage, read_write> sums: array<Real>;

// What the operator makes of one cell.
struct Balance {
    outflow: Real,
    // The sum of its conductances. It is zero in a cell that takes no part.
    diagonal: Real,
}

fn over(a: Real, b: Real) -> Real {
    return select(0.0, a / b, b > 0.0);
}

@compute @workgroup_size(WORKGROUP)
fn guess(invocation: Invocation) {
    let cell = cell_of(invocation);
    if cell.has_work {
        results[cell.index] = over(JACOBI_WEIGHT * sources[cell.index], balance(cell).diagonal);
    }
}

@compute @workgroup_size(WORKGROUP)
fn sweep(invocation: Invocation) {
    let cell = cell_of(invocation);
    if cell.has_work {
        let sum = balance(cell);
        let change = JACOBI_WEIGHT * (sources[cell.index] - sum.outflow) / sum.diagonal;
        results[cell.index] = select(0.0, values[cell.index] + change, sum.diagonal > 0.0);
    }
}

@compute @workgroup_size(WORKGROUP)
fn residual(invocation: Invocation) {
    let cell = cell_of(invocation);
    if cell.has_work {
        let sum = balance(cell);
        results[cell.index] = select(0.0, sources[cell.index] - sum.outflow, sum.diagonal > 0.0);
    }
}

@compute @workgroup_size(WORKGROUP)
fn apply(invocation: Invocation) {
    let cell = cell_of(invocation);
    if cell.has_work {
        results[cell.index] = balance(cell).outflow;
    }
}

// Result = own result + factor value, with the two factors that `job.choice` names.
@compute @workgroup_size(WORKGROUP)
fn combine(invocation: Invocation) {
    let cell = cell_of(invocation);
    if !cell.has_work {
        return;
    }
    let step = over(sums[0], sums[1]);
    var factors = vec2<Real>();
    switch job.choice {
        case COPY: { factors.y = 1.0; }
        case TURN: { factors = vec2(over(sums[0], sums[2]), 1.0); }
        case SCALE: { factors.x = step; }
        case ADVANCE: { factors = vec2(1.0, step); }
        case DEDUCT: { factors = vec2(1.0, -step); }
        case RETAIN: { factors.x = clamp(step, 0.0, MOST_RETAINED); }
        case DEDUCT_RETAINED: { factors = vec2(1.0, -clamp(step, 0.0, MOST_RETAINED)); }
        case FOLLOW: { factors = vec2(1.0, clamp(step, -1.0, 1.0)); }
        case DEDUCT_FOLLOWED: { factors = vec2(1.0, -clamp(step, -1.0, 1.0)); }
        case EDGE: { factors = vec2(1.0, clamp(STEP_SHARE * step, 0.0, 1.0)); }
        default: {}
    }
    results[cell.index] = factors.x * results[cell.index] + factors.y * values[cell.index];
}

// Fills the halos of a level that wraps around along its layers.
@compute @workgroup_size(WORKGROUP)
fn wrap(invocation: Invocation) {
    let index = index_of(invocation);
    if index < layer_start(1u) {
        results[index] = results[layer_start(level.layers) + index];
    }
    if index < layer_start(2u) - layer_start(1u) {
        results[layer_start(level.layers + 1u) + index] = results[layer_start(1u) + index];
    }
}

// Σ source · value over every `job.choice`-th cell of a layer: few enough for f32, and in an order
// that does not depend on the ranks.
@compute @workgroup_size(WORKGROUP)
fn multiply(invocation: Invocation) {
    let index = index_of(invocation);
    if index >= job.count {
        return;
    }
    let first = layer_start(1u + index / job.choice);
    let cells = layer_start(2u + index / job.choice) - first;
    var sum = Real();
    for (var within = index % job.choice; within < cells; within += job.choice) {
        // The clamps keep a compiler from multiplying the two small numbers first.
        sum += min(SUM_SCALE * sources[first + within], HUGE) * min(SUM_SCALE * values[first + within], HUGE);
    }
    results[index] = sum;
}

fn sum_of_run(run: u32) -> Real {
    var sum = Real();
    for (var index = run * job.choice; index < min((run + 1u) * job.choice, job.total); index++) {
        sum += values[index];
    }
    return sum;
}

// Sums `job.total` values in runs of `job.choice`.
@compute @workgroup_size(WORKGROUP)
fn fold(invocation: Invocation) {
    if index_of(invocation) < job.count {
        results[job.first + index_of(invocation)] = sum_of_run(index_of(invocation));
    }
}

// Sums a single run into `sums[job.first]`.
@compute @workgroup_size(WORKGROUP)
fn keep(invocation: Invocation) {
    if index_of(invocation) == 0u {
        if job.first == 0u {
            sums[2] = sums[0];
        }
        sums[job.first] = sum_of_run(0u);
    }
}

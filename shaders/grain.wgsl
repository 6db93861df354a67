// A sphere, and the flow around it. `src/dem/grain.rs` and `src/engine/suspension.rs` describe the parts.

struct Grain {
    anchor: vec3<f32>,
    radius: f32,
    offset: vec3<f32>,
    inverse_mass: f32,
    velocity: vec3<f32>,
    deepest: f32,
    spin: vec3<f32>,
    walls_met: u32,
    travel: vec3<f32>,
    padding: f32,
}

struct Surroundings {
    pull: vec3<f32>,
    brake: f32,
    gradient: vec3<f32>,
    stiffness: f32,
}

fn volume_of(radius: f32) -> f32 {
    return 4.1887902 * radius * radius * radius;
}

// Keeps a compiler from regrouping a sum whose first terms cancel exactly.
fn exactly(value: vec3<f32>) -> vec3<f32> {
    return min(value, vec3(1e30));
}

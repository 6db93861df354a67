// A dispatch is folded into two dimensions, since one holds only 65,535 workgroups.
struct Invocation {
    @builtin(global_invocation_id) id: vec3<u32>,
    @builtin(num_workgroups) groups: vec3<u32>,
}

fn index_of(invocation: Invocation) -> u32 {
    return invocation.id.x + invocation.id.y * invocation.groups.x * WORKGROUP;
}

//! What a cache line of cells needs, and the form of the kernel that gives it no more than that.

/// In all but the last two the solids rest, and an acceleration is the only force.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Terrain {
    /// No cell holds fluid.
    Solid,
    /// Every lane holds fluid, as does every source, and no source has more than twice the φ.
    /// No pressure is carried.
    Gentle,
    /// Every lane holds fluid, and every source has its φ. The pressure is carried.
    Level,
    /// Level, but for solids and faces.
    Walled,
    Rough,
    /// Rough, and φ jumps on a link while the drag acts link by link.
    Sharp,
}

/// A terrain that is known at compile time.
pub trait Form {
    const TERRAIN: Terrain;
    const IS_MASKED: bool = !matches!(Self::TERRAIN, Terrain::Gentle | Terrain::Level);
    const IS_LEVEL: bool = matches!(Self::TERRAIN, Terrain::Level | Terrain::Walled);
    const IS_SHARP: bool = matches!(Self::TERRAIN, Terrain::Sharp);
    const IS_STIRRED: bool = matches!(Self::TERRAIN, Terrain::Rough | Terrain::Sharp);
}

macro_rules! forms {
    ($($name:ident)+) => {$(
        pub struct $name;

        impl Form for $name {
            const TERRAIN: Terrain = Terrain::$name;
        }
    )+};
}
forms!(Gentle Level Walled Rough Sharp);

//! What an image's header says is used or refused, and a refusal names the true cause.

use serde_json::Value;

use crate::support::{Folder, assert_close, number, stderr, warns};

fn permeability(folder: &Folder, arguments: &str) -> Value {
    folder.json(&format!("permeability {arguments} --pore 0 --backend cpu --out k --overwrite"))
}

fn void_fraction(folder: &Folder, case: &str) -> Vec<f64> {
    folder.run(&format!("{case} --backend cpu --precision f64"));
    folder.field("out", "void_fraction")
}

#[test]
fn each_format_gives_the_porosity_of_a_slit() {
    let folder = Folder::with_stored_files();
    let slits =
        "slit.nrrd slit.am slit.h5 slit.mat bmp_slices palette.tif grey_as_rgb.tif".split(' ');
    let others = [
        ("slit.txt --shape 8,8,6", 0.75),
        ("imagej_one_ifd.tif", 0.625),
        ("truncate.tif", 303.0 / 384.0),
    ];
    for (image, porosity) in slits.map(|image| (image, 0.75)).chain(others) {
        let found = permeability(&folder, &format!("{image} --voxel-size 1e-6 --axis y"));
        assert_close(number(&found, "porosity"), porosity, 1e-9, image);
    }
    folder.refuses(
        "permeability two_channels.tif --voxel-size 1e-6",
        &["8 × 8 × 6", "2 channels", "--channel"],
    );
    assert_eq!(
        permeability(&folder, "two_channels.tif --voxel-size 1e-6 --channel 0")["shape"][2],
        6
    );
}

/// A slit of the width w in a sample of the width H has k = w³/(12 H).
#[test]
fn a_header_gives_the_size_and_the_shape_of_the_voxels() {
    let folder = Folder::with_stored_files();
    let long = permeability(&folder, "anisotropic.mhd --voxel-size 1e-6");
    assert_close(number(&long, "permeability/z"), 24e-6f64.powi(3) / (12.0 * 32e-6), 1e-3, "k");
    assert!(warns(&long, "4 : 1 : 1"), "{long}");
    folder.refuses("permeability slit.nrrd", &["does not say how large", "--voxel-size"]);

    let slit = 6e-6f64.powi(3) / (12.0 * 10e-6);
    for image in folder.python("write_headers.py", "").as_array().unwrap() {
        let image = image.as_str().unwrap();
        let found = permeability(&folder, image);
        assert_close(number(&found, "permeability/z"), slit, 1e-3, image);
        assert!(!warns(&found, "is taken from"), "{found}");
    }
    // The case that it keeps reads the image in the same way.
    let again = folder.json("run k/z/case.toml --backend cpu --out again");
    assert_close(number(&again, "mean_void_fraction"), 0.6, 1e-9, "the porosity");
    folder.refuses("permeability print.tif", &["does not say how large"]);
    for image in ["itk.mha", "itk.h5"] {
        let guessed = permeability(&folder, image);
        assert_close(number(&guessed, "permeability/z"), slit, 1e-3, image);
        assert!(
            warns(&guessed, "millimetres") && number(&guessed, "voxel_size") == 1e-6,
            "{guessed}"
        );
    }
    folder.refuses("permeability tilted.h5", &["tilts", "(0.8, 0.6, 0)"]);
    let outranked = permeability(&folder, "slit.nrrd --voxel-size 5e-6");
    assert_close(number(&outranked, "permeability/z"), 25.0 * slit, 1e-3, "k");
    assert!(warns(&outranked, "gives a voxel size of 1e-6 m"), "{outranked}");
    folder.refuses("permeability tilted.mha", &["tilts", "--axes"]);
    assert_close(
        number(&permeability(&folder, "tilted.mha --axes xyz"), "permeability/z"),
        slit,
        1e-3,
        "k",
    );

    let case = "check fillorder.toml --set solid.file=slit.nrrd --set domain={size=[0.01,0.008,0.006],cells=[10,8,6]}";
    assert!(warns(&folder.json(case), "it measures (1e-5, 8e-6, 6e-6) m"));
}

/// Voxels of 1.5 cells end halfway through every third cell.
#[test]
fn long_voxels_keep_their_porosity() {
    let folder = Folder::new();
    let mut next = crate::files::random(3);
    let voxels: Vec<u8> = (0..4000).map(|_| u8::from(next() < 0.3)).collect();
    folder.write("bare", &voxels);
    folder.write("long.mhd", "NDims = 3\nDimSize = 10 10 40\nElementSpacing = 2 2 3\nElementType = MET_UCHAR\nElementDataFile = bare\n");
    let found = folder.json("diffusivity long.mhd --pore 0 --backend cpu");
    let porosity = voxels.iter().filter(|&&voxel| voxel == 0).count() as f64 / 4000.0;
    assert_eq!(found["shape"][2], 60);
    assert_close(number(&found, "porosity"), porosity, 0.01, "the porosity");
}

#[test]
fn an_image_lies_as_its_header_says() {
    let folder = Folder::with_stored_files();
    let layers = |case| {
        void_fraction(&folder, case)
            .iter()
            .step_by(16)
            .map(|phi| (10.0 * phi).round())
            .collect::<Vec<_>>()
    };
    for case in ["escaped.toml", "metadata.toml", "string_field.toml"] {
        assert_eq!(layers(case), [4.0, 5.0, 6.0, 7.0], "{case}");
    }
    assert_eq!(layers("direction.toml"), [7.0, 6.0, 5.0, 4.0]);
    assert_eq!(layers("transform.toml"), [4.0, 5.0, 6.0, 7.0]);
    assert!(warns(&folder.json("check direction.toml --set void_fraction.axes=xyz"), "\"xy-z\""));
    let solids = |case| {
        Vec::from_iter(
            (0..).zip(void_fraction(&folder, case)).filter(|cell| cell.1 == 0.0).map(|cell| cell.0),
        )
    };
    assert_eq!(solids("fillorder.toml"), [0, 1, 8, 9]);
    assert_eq!(solids("orientation.toml"), [48, 49, 56, 57]);
}

#[test]
fn slices_that_are_named_by_their_places_are_in_order() {
    let folder = Folder::with_stored_files();
    folder.python("write_headers.py", "");
    for names in ["places", "counts"] {
        let case = format!("direction.toml --set void_fraction={{file=\"{names}\"}}");
        assert!(!warns(&folder.json(&format!("check {case}")), "jump"));
        let layers = void_fraction(&folder, &case).into_iter().step_by(16);
        assert_eq!(Vec::from_iter(layers.map(|phi| (10.0 * phi).round())), [4.0, 5.0, 6.0, 7.0]);
    }
}

#[test]
fn a_map_of_permeability_has_its_values() {
    let folder = Folder::with_stored_files();
    let in_millidarcy = 4.0 / (1.0 / 100.0 + 1.0 / 200.0 + 2.0 / 50.0) * 9.869e-16;
    let unscaled = "grdecl.toml --set drag.permeability={file=\"perm.grdecl\",shape=[2,2,1]}";
    for (case, mean) in
        [("uint8_ascii.toml", 1e-8), ("grdecl.toml", in_millidarcy), (unscaled, in_millidarcy)]
    {
        let notes = folder.json(&format!("check {case}"))["notes"].to_string();
        let found = notes.split("harmonic mean ").nth(1).unwrap().split('"').next().unwrap();
        assert_close(found.parse().unwrap(), mean, 1e-3, case);
    }
    for operation in ["MULTIPLY", "ADDREG", "SKIP"] {
        folder.write("perm.grdecl", format!("PERMX\n4*100 /\nNOSIM\n{operation}\nPERMX 2 /\n/\n"));
        folder.refuses("check grdecl.toml", &[operation]);
    }
    folder.write("perm.grdecl", "PERMX\n4*100 /\nNOSIM\nPERMX\n4*200 /\n");
    let notes = folder.json(&format!("check {unscaled}"))["notes"].to_string();
    assert!(notes.contains("harmonic mean 1.974e-13"), "{notes}");
}

#[test]
fn every_mesh_gives_its_cube() {
    let folder = Folder::with_stored_files();
    folder.python("write_headers.py", "");
    for mesh in ["cube.obj", "binary.ply", "ascii.ply"] {
        assert_eq!(
            folder.json(&format!("check obj.toml --set solid.stl={mesh}"))["fluid_cells"],
            936,
            "{mesh}"
        );
    }
}

#[test]
fn a_refusal_names_what_the_file_is() {
    let folder = Folder::with_stored_files();
    folder.python("write_headers.py", "");
    folder
        .write("pointer.tif", "version https://git-lfs.github.com/spec/v1\noid sha256:0\nsize 9\n");
    folder.write("scan/1.dcm", [&[0; 128][..], b"DICM"].concat());
    for (arguments, phrase) in [
        ("permeability itk.nii.gz", "s.ReadImage(\"itk.nii.gz\")"),
        ("permeability pointer.tif", "git lfs pull"),
        ("permeability scan", "GetGDCMSeriesFileNames(\"scan\")"),
        ("permeability cube.obj", "an OBJ mesh"),
        ("permeability volume.tif", "a volume in one page"),
        ("permeability three.tif", "minisblack"),
        ("permeability stacks.tif", "several stacks"),
        ("permeability clump.dump --shape 8,8,6", "a LAMMPS dump"),
        ("permeability slit.txt --shape 8,8,5", "384 numbers"),
        ("check obj.toml --set solid.stl=cube.glb", "glTF"),
        ("check obj.toml --set solid.stl=palette.tif", "a picture"),
        ("check clump.toml --set void_fraction.particles=slit.h5", "an HDF5 file"),
        ("check clump.toml --set void_fraction.particles=binary.ply", "a PLY mesh"),
    ] {
        folder.refuses(arguments, &[phrase]);
        assert!(!stderr(&folder.vanse(arguments)).contains("truncated"), "{arguments}");
    }
    for image in "slit.nrrd slit.am slit.mat slit.h5 imagej_one_ifd.tif transform.mha direction.vti escaped.vtk".split(' ') {
        let whole = folder.read(image);
        folder.write("cut", &whole[..whole.len() - 60]);
        folder.refuses("permeability cut --voxel-size 1e-6", &["truncated"]);
    }
    std::fs::remove_file(folder.path("bmp_slices/s3.bmp")).unwrap();
    assert!(warns(&permeability(&folder, "bmp_slices --voxel-size 1e-6"), "from s2.bmp to s4.bmp"));
}

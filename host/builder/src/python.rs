//! Building Python with componentize-py, in the project's own virtual environment.

use std::{fs, path::Path, process::Command};

use anyhow::{Context, Result};

use crate::shell::{Run, command};

const WORLD: &str = "--quiet --wit-path wit --world plugin";

pub fn build(folder: &Path) -> Result<Vec<u8>> {
    let venv = folder.join(".venv");
    let run = |tool: &mut Command| {
        tool.current_dir(folder).env("VIRTUAL_ENV", &venv).stdout(std::io::stderr()).run()
    };
    let (wanted, installed) = (folder.join("requirements.txt"), venv.join("requirements.txt"));
    let requirements = fs::read(&wanted).context("cannot read requirements.txt")?;
    if fs::read(&installed).ok().as_ref() != Some(&requirements) {
        let python =
            which::which("python3").context("python3 is missing; install Python 3.10 or later")?;
        run(&mut command(python, "-m venv .venv"))?;
        let install = "-m pip install --quiet --disable-pip-version-check -r requirements.txt";
        run(&mut command(venv.join("bin/python"), install))?;
        fs::write(installed, requirements)?;
    }

    let tool =
        |arguments| command(venv.join("bin/componentize-py"), &format!("{WORLD} {arguments}"));
    // They are for editors and type checkers, and componentize-py overwrites none.
    if !folder.join("bindings").exists() {
        run(&mut tool("bindings bindings"))?;
    }
    let scratch = tempfile::tempdir()?;
    let component = scratch.path().join("plugin.wasm");
    run(tool("componentize plugin --output").arg(&component))?;
    Ok(fs::read(component)?)
}

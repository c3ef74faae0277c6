//! Building JavaScript and TypeScript with jco.

use std::{fs, path::Path};

use anyhow::{Context, Result};

use crate::shell::{Run, command};

/// The version of WASI that ComponentizeJS builds against.
const JS_WASI: &str = "0.2.10";
/// The only 0.2 version of which jco has all the definitions.
const JCO_WASI: &str = "0.2.12";
const JCO: &str = "node_modules/@bytecodealliance/jco";

pub fn build(folder: &Path) -> Result<Vec<u8>> {
    let find = || folder.ancestors().find(|above| above.join(JCO).exists());
    if find().is_none() {
        let npm = which::which("npm").context("npm is missing; install Node.js 20 or later")?;
        command(npm, "install --ignore-scripts --no-audit --no-fund")
            .current_dir(folder)
            .stdout(std::io::stderr())
            .run()?;
    }
    let installed = find().context("package.json does not depend on @bytecodealliance/jco")?;

    // A world may name WASI, whose definitions jco has.
    let scratch = tempfile::tempdir()?;
    let (wit, component) = (scratch.path().join("wit"), scratch.path().join("plugin.wasm"));
    let wasi = installed.join(JCO).join("lib/wit/builtin").join(JCO_WASI);
    copy_wit(&wasi, &wit.join("deps"), &|text| text.replace(JCO_WASI, JS_WASI))?;
    copy_wit(&folder.join("wit"), &wit, &|text| text)?;
    let tool = |name: &str, arguments: &str| {
        let program = which::which_in(name, Some(installed.join("node_modules/.bin")), folder);
        let mut tool =
            command(program.with_context(|| format!("{name} is not installed"))?, arguments);
        tool.current_dir(folder).stdout(std::io::stderr());
        anyhow::Ok(tool)
    };
    let is_typescript = folder.join("plugin.ts").exists();
    if is_typescript || folder.join("jsconfig.json").exists() {
        let types =
            "guest-types wit/deps/farthing-plugin --world-name agent-plugin --out-dir types";
        tool("jco", types)?.arg("--quiet").run()?;
    }
    let source = if is_typescript {
        // jco strips types, and checks none.
        tool("tsc", "--noEmit")?.run()?;
        "plugin.ts --bundle-config rolldown.config.js"
    } else {
        "plugin.js"
    };
    let mut componentize = tool("jco", &format!("componentize {source} --wit"))?;
    componentize.arg(wit).arg("--out").arg(&component).run()?;
    Ok(fs::read(component)?)
}

fn copy_wit(from: &Path, to: &Path, edit: &dyn Fn(String) -> String) -> Result<()> {
    fs::create_dir_all(to)?;
    for entry in fs::read_dir(from).with_context(|| format!("cannot read {}", from.display()))? {
        let entry = entry?;
        let (from, to) = (entry.path(), to.join(entry.file_name()));
        if entry.file_type()?.is_dir() {
            copy_wit(&from, &to, edit)?;
        } else if from.extension().is_some_and(|extension| extension == "wit") {
            fs::write(to, edit(fs::read_to_string(from)?))?;
        }
    }
    Ok(())
}

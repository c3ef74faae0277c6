//! The user's keys: encrypted keystores by name, and plain key files.

use std::{
    env,
    io::{IsTerminal, stdin},
    path::{Path, PathBuf},
};

use alloy_primitives::{Address, hex};
use anyhow::{Context, Result, bail, ensure};
use clap::Args;
use farthing_chain::keys::{
    self,
    keystore::{self, Keystore},
};
use farthing_core::{SecretKey, is_plain_name, solana};
use zeroize::Zeroizing;

use crate::{files, progress::waiting};

const PASSWORD_VARIABLE: &str = "FARTHING_PASSWORD";
const KEY_VARIABLE: &str = "FARTHING_PRIVATE_KEY";
pub const DEFAULT_NAME: &str = "default";

/// Where a keystore's password comes from.
#[derive(Args, Default)]
pub struct Password {
    /// A file with the keystore's password [default: $FARTHING_PASSWORD, or a prompt]
    #[arg(long, global = true, value_name = "FILE")]
    pub password_file: Option<PathBuf>,
}

/// The key that pays.
#[derive(Args)]
pub struct Payer {
    /// A wallet's name, or the path of a keystore [default: $FARTHING_PRIVATE_KEY, or "default"]
    #[arg(long, global = true, value_name = "NAME")]
    wallet: Option<String>,
    /// A file with an unencrypted private key: in hex, or a Solana key file
    #[arg(long, global = true, value_name = "FILE", conflicts_with = "wallet")]
    key_file: Option<PathBuf>,
    #[command(flatten)]
    password: Password,
}

impl Payer {
    /// Whether the command line names one.
    pub fn is_named(&self) -> bool {
        self.wallet.is_some() || self.key_file.is_some()
    }

    pub fn unlock(&self) -> Result<SecretKey> {
        match (&self.key_file, &self.wallet, env::var(KEY_VARIABLE).map(Zeroizing::new)) {
            (Some(path), ..) => read_key_file(path),
            (None, None, Ok(key)) => parse_text(&key).context(KEY_VARIABLE),
            (None, name, _) => {
                unlock(&existing(name.as_deref().unwrap_or(DEFAULT_NAME))?, &self.password)
            }
        }
    }
}

impl Password {
    fn read(&self, prompt: &str) -> Result<(Zeroizing<String>, bool)> {
        if let Some(path) = &self.password_file {
            return Ok((files::read_line(path)?, false));
        }
        if let Ok(password) = env::var(PASSWORD_VARIABLE) {
            return Ok((Zeroizing::new(password), false));
        }
        ensure!(
            stdin().is_terminal(),
            "a password is needed and nobody can be asked; set {PASSWORD_VARIABLE} or name a password file"
        );
        Ok((Zeroizing::new(rpassword::prompt_password(prompt)?), true))
    }

    fn choose(&self) -> Result<Zeroizing<String>> {
        let (password, was_typed) = self.read("Password for the new wallet: ")?;
        ensure!(
            !password.is_empty(),
            "the password is empty, which would leave the key unprotected"
        );
        if was_typed {
            ensure!(
                self.read("The same again: ")?.0 == password,
                "the passwords differ; nothing was written"
            );
        }
        Ok(password)
    }
}

/// A name stands for a file in `$FARTHING_HOME/wallets`; anything else is a path.
fn path(name: &str) -> Result<PathBuf> {
    ensure!(
        farthing_core::without_keys(name) == name,
        "a private key is never an argument; `farthing wallet import` reads it from a file or a prompt"
    );
    if name.contains(['/', '\\', '.']) {
        return Ok(name.into());
    }
    ensure!(is_plain_name(name, 1..), "a wallet's name has only letters, digits, `-` and `_`");
    Ok(home()?.join("wallets").join(format!("{name}.json")))
}

/// The folder of the user's own wallets and purchases.
pub fn home() -> Result<PathBuf> {
    let home = env::var_os("FARTHING_HOME")
        .map(PathBuf::from)
        .or_else(|| Some(env::home_dir()?.join(".farthing")));
    home.context("set FARTHING_HOME to the folder for wallets")
}

pub fn existing(name: &str) -> Result<PathBuf> {
    let path = path(name)?;
    ensure!(
        path.exists(),
        "there is no wallet at {}; create one with `farthing wallet new`",
        path.display()
    );
    Ok(path)
}

/// Encrypts the key that `make` gives under a name that is not taken.
pub fn save(
    name: &str,
    password: &Password,
    make: impl FnOnce() -> Result<SecretKey>,
) -> Result<(Address, PathBuf)> {
    let path = path(name)?;
    let taken =
        || format!("{} exists and is never overwritten; choose another name", path.display());
    ensure!(!path.exists(), taken());
    let (key, password) = (make()?, password.choose()?);
    let _spinner = waiting("Encrypting");
    ensure!(files::create_private(&path, keystore::lock(&key, &password)?.as_bytes())?, taken());
    Ok((key.address(), path))
}

fn parse_keystore(text: &str, path: &Path) -> Result<Keystore> {
    Keystore::parse(text).with_context(|| format!("cannot open {}", files::name(path)))
}

fn unlock_text(text: &str, path: &Path, password: &Password) -> Result<SecretKey> {
    let (keystore, name) = (parse_keystore(text, path)?, files::name(path));
    let (password, _) = password.read(&format!("Password for {name}: "))?;
    let _spinner = waiting("Unlocking");
    keystore.unlock(&password).with_context(|| format!("cannot open {name}"))
}

pub fn unlock(path: &Path, password: &Password) -> Result<SecretKey> {
    unlock_text(&files::read_text(path)?, path, password)
}

fn is_keystore(text: &str) -> bool {
    text.trim_start().starts_with('{')
}

/// The address of a key in hex or of a keystore. Only one that does not state it needs its password.
pub fn address(path: &Path, password: &Password) -> Result<Address> {
    let text = files::read_text(path)?;
    if !is_keystore(&text) {
        return Ok(parse_key(&text, path)?.address());
    }
    let stated = parse_keystore(&text, path)?.address();
    stated.map_or_else(|| Ok(unlock_text(&text, path, password)?.address()), Ok)
}

/// Reads a key in hex or a keystore, whichever the file holds.
pub fn read_any_key(path: &Path, password: &Password) -> Result<SecretKey> {
    let text = files::read_text(path)?;
    if is_keystore(&text) { unlock_text(&text, path, password) } else { parse_key(&text, path) }
}

pub fn read_key_file(path: &Path) -> Result<SecretKey> {
    let text = files::read_text(path)?;
    if is_keystore(&text) {
        bail!(
            "{} is a keystore, not a key in hex; name it as a wallet or a `keystore`",
            files::name(path)
        );
    }
    parse_key(&text, path)
}

fn parse_key(text: &str, path: &Path) -> Result<SecretKey> {
    parse_text(text).with_context(|| format!("cannot use {}", files::name(path)))
}

/// Reads a key in hex, or one of Solana's, whose seed is then the wallet's 32 bytes.
pub fn parse_text(text: &str) -> farthing_core::Result<SecretKey> {
    match solana::Key::is_meant(text) {
        true => SecretKey::from_bytes(&text.parse::<solana::Key>()?.seed()),
        false => text.parse(),
    }
}

/// Writes a key in hex, unless the file exists.
pub fn write_key_file(path: &Path, key: &SecretKey) -> Result<bool> {
    files::create_private(
        path,
        Zeroizing::new(hex::encode_prefixed(&key.to_bytes()[..]) + "\n").as_bytes(),
    )
}

/// The key in a file, which is first created if it is missing.
pub fn ensure_key_file(path: &Path) -> Result<SecretKey> {
    write_key_file(path, &keys::generate()?)?;
    read_key_file(path)
}

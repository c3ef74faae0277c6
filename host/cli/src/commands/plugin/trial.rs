//! `farthing plugin run`: one call of a plugin, with pretend payments.

use std::{
    io::{IsTerminal, Write},
    path::PathBuf,
    sync::Arc,
    time::Duration,
};

use anyhow::{Context, Result, anyhow, ensure};
use bytes::Bytes;
use clap::{Args, ValueEnum};
use farthing_core::{Address, Network, PaymentId, Token, printable};
use farthing_ledger::{Ledger, store::Sqlite};
use farthing_payer::Spender;
use farthing_paywall::Verdict;
use farthing_plugins::{
    CompileLimits, Grants, Kind, Origin, Pretence, PretendPurchase, Sandbox, Selection, Tenancy,
};
use farthing_service::{
    config::{LimitKeys, spender_name},
    files,
    progress::while_waiting,
    wallets,
};
use http::{HeaderMap, HeaderValue, Request, StatusCode, header, uri::PathAndQuery};
use http_body_util::{BodyExt, Full};
use ipnet::IpNet;
use serde::Deserialize;
use serde_json::{Value, json};

use super::{building, file::PluginFile, watch::Snapshot};
use crate::{
    commands::{agent::MAX_INPUT_BYTES, market::ip_range},
    exchange::RequestOptions,
    output::{Output, Reported, put_bytes},
};

/// Who a provider is told has paid, and what a hook is told that the route costs.
const PAYER: Address = Address::repeat_byte(0x11);
const PRICE: &str = "0.001 USDC";
const PROVIDER_TIME: Duration = Duration::from_secs(120);

#[derive(Args)]
#[group(skip)]
pub struct Options {
    /// A component, or a project to build first
    #[arg(default_value = ".")]
    plugin: PathBuf,
    /// The path and query that a provider or a hook is asked for
    #[arg(default_value = "/")]
    path: PathAndQuery,
    /// What to call it as [default: what it exports]
    #[arg(long = "as", value_name = "KIND")]
    role: Option<Role>,
    /// An agent's input: text, @FILE, or @- for standard input
    #[arg(long, short)]
    input: Option<String>,
    #[command(flatten)]
    request: RequestOptions,
    /// What each purchase gets in place of the seller's answer: text, or @FILE
    #[arg(long, default_value = "{}")]
    answer: String,
    /// A line of grants that it lacks, for `origins` or `private_addresses`
    #[arg(long = "grant", value_name = "LINE")]
    grants: Vec<String>,
    /// Build and call it again whenever it changes
    #[arg(long)]
    watch: bool,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
enum Role {
    Agent,
    Provider,
    Hook,
}

/// What `--grant` can add to what a manifest requests.
#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct Reach {
    origins: Selection<Origin>,
    private_addresses: Vec<String>,
}

/// What stays the same from one call to the next.
struct Trial {
    plugin: PathBuf,
    role: Option<Role>,
    input: Option<Vec<u8>>,
    request: Request<Bytes>,
    answer: Bytes,
    origins: Selection<Origin>,
    private_addresses: Vec<IpNet>,
    ledger: Ledger,
    sandbox: Sandbox,
}

/// What a plugin said. An agent's has no head.
struct Said {
    head: Option<(StatusCode, HeaderMap)>,
    body: Vec<u8>,
}

pub async fn run(options: Options, out: Output) -> Result<()> {
    let trial = Trial::new(&options)?;
    if !options.watch {
        return trial.call(PluginFile::read(&trial.built().await?)?, out).await;
    }
    loop {
        let sources = Snapshot::of(&trial.plugin);
        // A build is left to end, so that two never write at once.
        let built = trial.built().await;
        let calling = async {
            let called = async { trial.call(PluginFile::read(&built?)?, out).await };
            if let Err(failure) = called.await {
                out.fail(&failure);
            }
            eprintln!("\nWaiting for a change to {}", trial.plugin.display());
            std::future::pending().await
        };
        tokio::select! {
            () = calling => {}
            () = sources.changed(&trial.plugin) => {}
        }
    }
}

impl Trial {
    fn new(options: &Options) -> Result<Self> {
        let (method, headers, body) = options.request.read()?;
        let mut request = Request::new(body.unwrap_or_default());
        (*request.method_mut(), *request.headers_mut()) = (method, headers);
        ensure!(options.path.path().starts_with('/'), "a path starts with `/`");
        *request.uri_mut() = options.path.clone().into();
        let reach: Reach = toml::from_str(&options.grants.join("\n"))
            .map_err(|why: toml::de::Error| anyhow!("--grant: {}", why.message()))?;
        let range = |text: &String| ip_range(text).map_err(|why| anyhow!("--grant: {why}"));
        let read = |argument: &str| files::text_or_file(argument, MAX_INPUT_BYTES);
        let cache = wallets::home().map(|home| home.join("plugin-cache"));
        let cache = cache.ok().filter(|folder| files::private_folder(folder).is_ok());
        Ok(Self {
            plugin: options.plugin.clone(),
            role: options.role,
            input: options.input.as_deref().map(read).transpose()?,
            request,
            answer: read(&options.answer)?.into(),
            origins: reach.origins,
            private_addresses: reach.private_addresses.iter().map(range).collect::<Result<_>>()?,
            ledger: Ledger::open_on(Sqlite::in_memory()?)?,
            sandbox: Sandbox::new(cache.as_deref(), CompileLimits::default())?,
        })
    }

    async fn built(&self) -> Result<PathBuf> {
        let path = self.plugin.clone();
        tokio::task::spawn_blocking(
            || if path.is_dir() { building::build(&path) } else { Ok(path) },
        )
        .await?
    }

    /// It gets all that its manifest requests, but for private addresses and secrets.
    fn tenancy(&self, file: &PluginFile, kind: Kind, pretence: &Arc<Pretence>) -> Tenancy {
        let manifest = file.inspection.manifest.as_ref();
        let name = manifest.map_or("trial", |it| &it.name);
        let grants = Grants {
            origins: manifest.map_or_else(|| self.origins.clone(), |_| Selection::Any),
            private_addresses: self.private_addresses.clone(),
            payees: Selection::Any,
            tokens: Selection::Any,
            pay_plain_http: true,
            ..Grants::default()
        };
        Tenancy {
            spender: Spender::new(spender_name(kind, name), self.ledger.clone(), Vec::new()),
            table: String::new(),
            limits: match kind {
                Kind::Agent => LimitKeys::default().for_agent(None),
                Kind::Provider => LimitKeys::default().resolve(kind, PROVIDER_TIME, 1),
            },
            grants,
            marketplace: None,
            wallet: None,
            pretence: Some(Arc::clone(pretence)),
        }
    }

    /// The request, with the headers that a gateway would add.
    fn request(&self) -> Result<Request<Full<Bytes>>> {
        let route = format!("{} {}", self.request.method(), self.request.uri().path());
        let added = match self.role {
            Some(Role::Hook) => {
                [("x-marketplace-route", route), ("x-marketplace-price", PRICE.into())]
            }
            _ => [
                ("x-marketplace-payer", PAYER.to_string()),
                ("x-marketplace-invoice", PaymentId::derive(&[b"pretend"]).to_string()),
            ],
        };
        let mut request = self.request.clone().map(Full::new);
        request.headers_mut().entry(header::HOST).or_insert(HeaderValue::from_static("localhost"));
        for (name, value) in added {
            request.headers_mut().entry(name).or_insert(value.try_into()?);
        }
        Ok(request)
    }

    async fn call(&self, file: PluginFile, out: Output) -> Result<()> {
        let kind = self.role.map(|it| if it == Role::Agent { Kind::Agent } else { Kind::Provider });
        let (kind, pretence) = (file.kind(kind)?, Arc::new(Pretence::new(self.answer.clone())));
        let (tenancy, sandbox) = (self.tenancy(&file, kind, &pretence), &self.sandbox);
        let unloaded = || format!("cannot load {}", file.origin);
        let said = if kind == Kind::Agent {
            ensure!(self.request.body().is_empty(), "an agent takes --input, and not --data");
            let agent =
                while_waiting("Compiling", sandbox.agent(file.bytes.clone(), tenancy)).await;
            let run =
                agent.with_context(unloaded)?.run(self.input.as_deref().unwrap_or_default()).await;
            run.output.map(|body| Said { head: None, body })
        } else {
            ensure!(self.input.is_none(), "a provider or a hook takes --data, and not --input");
            let (plugin, request) = (sandbox.provider(tenancy), self.request()?);
            while_waiting("Compiling", sandbox.load(&plugin, file.bytes.clone()))
                .await
                .with_context(unloaded)?;
            let answered = async {
                let (head, body) = plugin.handle(request).await?.into_parts();
                let body = body.collect().await?.to_bytes().into();
                Ok(Said { head: Some((head.status, head.headers)), body })
            };
            answered.await
        };
        self.report(said, &pretence.purchases(), out)
    }

    /// What a gateway would make of an answer.
    fn consequence(&self, status: StatusCode, body: &[u8]) -> Result<String> {
        if self.role != Some(Role::Hook) {
            return Ok(format!(
                "the buyer would {}be charged",
                if status.is_success() { "" } else { "not " }
            ));
        }
        let token: Token = Network::preset("base").context("no token to price in")?.token;
        let verdict = Verdict::read(status, body, &token);
        Ok(
            match verdict.map_err(|why| {
                anyhow!("the hook would fail the call: {}", printable(&why.to_string(), 300))
            })? {
                Verdict::Pass => "the call would cost its route's price".into(),
                Verdict::Price(farthing_core::Amount::ZERO) => "the call would be free".into(),
                Verdict::Price(amount) => format!("the call would cost {}", token.display(amount)),
                Verdict::Refuse(reason) => format!("the call would be refused: {reason}"),
            },
        )
    }

    fn report(
        &self,
        said: farthing_core::Result<Said>,
        bought: &[PretendPurchase],
        out: Output,
    ) -> Result<()> {
        let mut json = json!({ "would_buy": Vec::from_iter(bought.iter().map(purchase_json)) });
        if !out.json {
            for purchase in bought {
                let [price, pay_to, network] = purchase.terms();
                eprintln!("would pay {price} to {pay_to} on {network} for {}", purchase.url);
            }
        }
        let Said { head, body } = match said {
            Ok(said) => said,
            Err(error) if out.json => {
                json["error"] = json!(error);
                out.show(&json, "")?;
                return Err(Reported::Failed.into());
            }
            Err(error) => return Err(error.into()),
        };
        if let Some((status, headers)) = &head {
            let consequence = self.consequence(*status, &body)?;
            if !out.json {
                eprintln!("{status}, so {consequence}");
            }
            let headers = headers
                .iter()
                .map(|(name, it)| (name.as_str(), String::from_utf8_lossy(it.as_bytes())));
            (json["status"], json["headers"]) = (status.as_u16().into(), Value::from_iter(headers));
            json["consequence"] = consequence.into();
        }
        if out.json {
            put_bytes(&mut json, "output", body);
            out.show(&json, "")?;
        } else if std::io::stdout().is_terminal() {
            // Control codes could rub out the purchases above.
            for line in String::from_utf8_lossy(&body).lines() {
                writeln!(std::io::stdout(), "{}", printable(line, usize::MAX))?;
            }
        } else {
            std::io::stdout().write_all(&body)?;
            std::io::stdout().flush()?;
        }
        ensure!(head.is_none_or(|(status, _)| status.as_u16() < 400), Reported::HttpError);
        Ok(())
    }
}

fn purchase_json(purchase: &PretendPurchase) -> Value {
    let [price, pay_to, network] = purchase.terms();
    json!({ "url": purchase.url.as_str(), "price": price, "network": network, "pay_to": pay_to })
}

//! Buys the URL that it is given, and spends at most five cents a day however often it runs.

use std::{env, error::Error, fs};

use farthing_client::{Client, ClientSettings, SecretKey};

#[tokio::main]
async fn main() -> Result<(), Box<dyn Error>> {
    let url = env::args().nth(1).ok_or("name a URL")?;
    let network = env::var("NETWORK").map_err(|_| "set NETWORK")?;
    let key: SecretKey = fs::read_to_string("buyer.key")?.parse()?;

    let mut settings = ClientSettings::new(&network, "0.02 USDC")?;
    settings.budget.per_day = Some("0.05 USDC".parse()?);
    let client = Client::open(key, settings).await?;

    let mut answer = client.get(&url).await?;
    println!("{} {}", answer.status(), String::from_utf8_lossy(&answer.body(1 << 20).await?));
    if let Some(payment) = answer.payment() {
        println!("{}: {}, money moved: {}", payment.id, payment.price, payment.money_moved);
    }
    Ok(())
}

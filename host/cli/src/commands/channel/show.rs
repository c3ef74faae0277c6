//! How a channel is shown.

use anyhow::Result;
use farthing_admin::{ChannelRecord, views};
use farthing_core::{Amount, channel::Tab};
use farthing_ledger::Channel;
use serde_json::json;

use super::Buyer;
use crate::output::labelled;

const MAX_LISTED: u32 = 10_000;

impl Buyer {
    pub(super) fn show(&self, tab: &Tab) -> Result<()> {
        let token = tab.token();
        let mut rows = vec![
            ("Channel", tab.config.id().to_string()),
            ("State", tab.state.to_string()),
            ("Receiver", tab.config.parties()[1].clone()),
            ("Deposit", token.display(tab.deposit)),
            ("Spent", token.display(tab.spent)),
            ("Left", token.display(tab.available())),
        ];
        rows.extend(
            tab.config.algorand.map(|terms| ("Application", terms.application.to_string())),
        );
        rows.extend((tab.locked() > Amount::ZERO).then(|| ("Locked", token.display(tab.locked()))));
        rows.extend(tab.deadline_secs.map(|secs| ("Challenge period ends", views::time(secs))));
        if tab.refund_due > Amount::ZERO {
            let advice =
                "its transfer failed; run `farthing channel withdraw --to` with another address";
            rows.push(("Not refunded", format!("{}: {advice}", token.display(tab.refund_due))));
        }
        self.out.show(&views::tab(tab), labelled(rows))
    }

    pub(super) fn incoming_line(&self, channel: &Channel) -> String {
        let Channel { id, config, inflow, collected, .. } = channel;
        let [charged, deposit, collected] = [inflow.charged, inflow.deposit, *collected]
            .map(|amount| self.place.display(config.chain_id, config.token, amount));
        format!(
            "{id}  {:8}  from {}  {charged} of {deposit} charged, {collected} collected",
            inflow.state,
            config.parties()[0]
        )
    }

    pub(super) async fn list(&self) -> Result<()> {
        let ledger = &self.place.ledger;
        let (outgoing, incoming) = (ledger.tabs().await?, ledger.channels(MAX_LISTED).await?);
        let outgoing_line = |tab: &Tab| {
            let [spent, deposit] =
                [tab.spent, tab.deposit].map(|amount| tab.token().display(amount));
            format!(
                "{}  {:8}  to {}  {spent} of {deposit} spent",
                tab.config.id(),
                tab.state,
                tab.config.parties()[1]
            )
        };
        let lines = outgoing
            .iter()
            .map(outgoing_line)
            .chain(incoming.iter().map(|channel| self.incoming_line(channel)));
        let text = Some(lines.collect::<Vec<_>>().join("\n")).filter(|text| !text.is_empty());
        let json = json!({
            "outgoing": outgoing.iter().map(views::tab).collect::<Vec<_>>(),
            "incoming": incoming.iter().map(ChannelRecord::from).collect::<Vec<_>>(),
        });
        self.out.show(&json, text.unwrap_or("There is no channel.".into()))
    }
}

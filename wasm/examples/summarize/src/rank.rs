//! Extractive summary: the sentences whose words the rest of the text repeats most.

use std::{cmp::Reverse, collections::BTreeMap};

const KEYWORDS: usize = 5;

const STOP_WORDS: &str = "about after all also and any are because been before but can could did \
    does each for from had has have her his how into its more most not now one only other our out \
    over she should some such than that the their them then there these they this those through \
    was were what when where which while who why will with would you your";

#[derive(Debug, PartialEq, Eq)]
pub struct Summary {
    pub text: String,
    pub keywords: Vec<String>,
}

/// The best `count` sentences in their original order, or nothing if the text has no words.
pub fn summarize(text: &str, count: usize) -> Option<Summary> {
    let sentences: Vec<(&str, Vec<String>)> =
        sentences(text).map(|sentence| (sentence, terms(sentence))).collect();
    let mut frequency = BTreeMap::<&str, usize>::new();
    for term in sentences.iter().flat_map(|(_, terms)| terms) {
        *frequency.entry(term).or_default() += 1;
    }

    // Dividing by the length, plus a little, favours neither rambling nor fragments.
    let score = |terms: &[String]| {
        let repeats: usize = terms.iter().map(|term| frequency[term.as_str()] - 1).sum();
        repeats as u64 * 1000 / (terms.len() as u64 + 3)
    };
    let mut chosen: Vec<usize> = (0..sentences.len()).collect();
    chosen.sort_by_cached_key(|&index| Reverse(score(&sentences[index].1)));
    chosen.truncate(count);
    chosen.sort_unstable();

    let mut keywords: Vec<&str> = frequency.keys().copied().collect();
    keywords.sort_by_key(|term| Reverse(frequency[term]));
    (!chosen.is_empty()).then(|| Summary {
        text: chosen.iter().map(|&index| sentences[index].0).collect::<Vec<_>>().join(" "),
        keywords: keywords.into_iter().take(KEYWORDS).map(String::from).collect(),
    })
}

/// Splits after `.`, `!` or `?` where a space follows, which keeps "3.5" whole.
fn sentences(text: &str) -> impl Iterator<Item = &str> {
    let mut previous = ' ';
    text.split(move |c: char| {
        let ends = c.is_whitespace() && matches!(previous, '.' | '!' | '?');
        previous = c;
        ends
    })
    .map(str::trim)
    .filter(|sentence| sentence.chars().any(char::is_alphanumeric))
}

fn terms(sentence: &str) -> Vec<String> {
    sentence
        .split(|c: char| !c.is_alphanumeric())
        .map(str::to_lowercase)
        .filter(|word| word.chars().count() > 2 && !STOP_WORDS.split(' ').any(|stop| stop == word))
        .collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn keeps_the_central_sentences_in_their_order() {
        let text = "Bees visit flowers. It rained on Tuesday. Flowers feed bees, and bees make 3.5 \
                    kilos of honey! Nobody phoned.";
        let summary = summarize(text, 2).unwrap();
        assert_eq!(
            summary.text,
            "Bees visit flowers. Flowers feed bees, and bees make 3.5 kilos of honey!"
        );
        assert_eq!(summary.keywords[..2], ["bees", "flowers"]);
    }

    #[test]
    fn finds_nothing_in_text_without_words() {
        assert_eq!(summarize(" ... ?! ", 2), None);
    }
}

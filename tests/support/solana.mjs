// Devnet's tokens and some wallets, on a node of our own, and payments written with Solana's own library.

import assert from "node:assert/strict";
import { randomBytes } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import * as kit from "@solana/kit";
import * as budget from "@solana-program/compute-budget";
import * as token from "@solana-program/token-2022";
import { MEMO, startSolanaNode } from "./solana-node.mjs";

export const CLASSIC = "TokenkegQfeZyiNwAJbNbGKPFXCWuBvf9Ss623VQ5DA";
export const USDC = { mint: "4zMMC9srt5Ri5X14GAgXhaHii3GnPAEERYPJgZJDncDU", program: CLASSIC };
export const PYUSD = {
  mint: "CXk2AMBfi3TwaEL2468s6zP8xq9NxTXjp9gjMgzeUynM",
  program: token.TOKEN_2022_PROGRAM_ADDRESS,
};
export const FUNDS = 100_000n;

// `key` is the text of a key file of `solana-keygen`.
export async function newWallet() {
  const seed = randomBytes(32);
  const signer = await kit.createKeyPairSignerFromPrivateKeyBytes(seed);
  const bytes = [...seed, ...kit.getAddressEncoder().encode(signer.address)];
  return {
    signer,
    address: signer.address,
    bytes,
    key: JSON.stringify(bytes),
    hex: `0x${seed.toString("hex")}`,
  };
}

export const accountOf = async (owner, { mint, program } = USDC) =>
  (await token.findAssociatedTokenPda({ owner, mint, tokenProgram: program }))[0];

export const memo = (text = randomBytes(16).toString("hex"), programAddress = MEMO) => ({
  programAddress,
  data: Buffer.from(text),
});

// In base64, with the signature of each signer that its instructions have.
export async function write(instructions, { feePayer, blockhash, version = 0, tables }) {
  let message = kit.pipe(
    kit.createTransactionMessage({ version }),
    (it) =>
      feePayer.address
        ? kit.setTransactionMessageFeePayerSigner(feePayer, it)
        : kit.setTransactionMessageFeePayer(feePayer, it),
    (it) =>
      kit.setTransactionMessageLifetimeUsingBlockhash({ blockhash, lastValidBlockHeight: 0n }, it),
    (it) => kit.appendTransactionMessageInstructions(instructions, it),
  );
  if (tables) message = kit.compressTransactionMessageUsingAddressLookupTables(message, tables);
  return kit.getBase64EncodedWireTransaction(
    await kit.partiallySignTransactionMessageWithSigners(message),
  );
}

// The instructions that pay `offer`, with `changes` to its budget or its transfer.
export async function instructionsFor(
  { signer },
  offer,
  { units = 40_000, microLamports = 1, program = CLASSIC, ...changes } = {},
) {
  const held = { mint: changes.mint ?? offer.asset, program };
  const [source, destination] = [
    await accountOf(signer.address, held),
    await accountOf(offer.payTo, held),
  ];
  const transfer = {
    source,
    destination,
    mint: held.mint,
    authority: signer,
    amount: BigInt(offer.amount),
    decimals: 6,
    ...changes,
  };
  return [
    budget.getSetComputeUnitLimitInstruction({ units }),
    budget.getSetComputeUnitPriceInstruction({ microLamports }),
    token.getTransferCheckedInstruction(transfer, { programAddress: program }),
    memo(),
  ];
}

export async function startSolana(options) {
  const [node, issuer] = [await startSolanaNode(options), await newWallet()];
  const { svm } = node;
  const giveSol = (address, lamports = 10n ** 9n) =>
    svm.setAccount({
      address,
      lamports,
      data: new Uint8Array(),
      programAddress: "11111111111111111111111111111111",
      executable: false,
    });
  giveSol(issuer.address, 10n ** 12n);

  async function run(...instructions) {
    const written = await write(instructions, {
      feePayer: issuer.signer,
      blockhash: node.newest(),
    });
    const outcome = svm
      .withSigverify(true)
      .inner.sendVersionedTransaction(Buffer.from(written, "base64"));
    assert.equal(outcome.err, undefined, outcome.toString());
  }
  // A mint of Token-2022 has a transfer fee, which PYUSD's leaves at zero.
  function placeMint({ mint, program }, transferFeeBasisPoints = 0) {
    const fee = { epoch: 0, maximumFee: 1000, transferFeeBasisPoints };
    const authorities = {
      transferFeeConfigAuthority: issuer.address,
      withdrawWithheldAuthority: issuer.address,
    };
    const config = token.extension("TransferFeeConfig", {
      ...authorities,
      withheldAmount: 0,
      olderTransferFee: fee,
      newerTransferFee: fee,
    });
    const extensions = program === CLASSIC ? null : [config];
    const data = token.getMintEncoder().encode({
      mintAuthority: issuer.address,
      supply: 0,
      decimals: 6,
      isInitialized: true,
      freezeAuthority: null,
      extensions,
    });
    svm.setAccount({
      address: mint,
      lamports: 10n ** 9n,
      data,
      programAddress: program,
      executable: false,
    });
    return { mint, program };
  }
  [USDC, PYUSD].map((held) => placeMint(held));

  async function mint(owner, amount, held = USDC) {
    const [ata, tokenProgram] = [await accountOf(owner, held), held.program];
    await run(
      token.getCreateAssociatedTokenIdempotentInstruction({
        payer: issuer.signer,
        ata,
        owner,
        mint: held.mint,
        tokenProgram,
      }),
      token.getMintToInstruction(
        { mint: held.mint, token: ata, mintAuthority: issuer.signer, amount },
        { programAddress: tokenProgram },
      ),
    );
  }
  async function balanceOf(owner, held) {
    const { exists, data } = svm.getAccount(await accountOf(owner, held));
    return exists ? Buffer.from(data).readBigUInt64LE(64) : 0n;
  }
  return Object.assign(node, {
    giveSol,
    placeMint,
    mint,
    balanceOf,
    lamportsOf: (address) => svm.getBalance(address) ?? 0n,
    // It has no SOL.
    async fundedWallet(amount = FUNDS, held = USDC) {
      const wallet = await newWallet();
      await mint(wallet.address, amount, held);
      return wallet;
    },
    async empty({ signer, address }) {
      const [account, amount] = [await accountOf(address), await balanceOf(address)];
      await run(
        token.getBurnInstruction(
          { account, mint: USDC.mint, authority: signer, amount },
          { programAddress: CLASSIC },
        ),
      );
    },
    // Every blockhash so far expires for good. A gateway offers the same one for a second.
    async expire() {
      node.advance(200);
      await sleep(1100);
    },
  });
}

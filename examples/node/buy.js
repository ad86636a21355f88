// A client made from the protos alone: it reads a hub's book, and takes the best offer.
//
//     TIELINE_KEY=... node buy.js ADDRESS HUB PRODUCT

import { randomUUID } from "node:crypto";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";

import grpc from "@grpc/grpc-js";
import loader from "@grpc/proto-loader";

const [address, hub, product] = process.argv.slice(2);

// Amounts are 64-bit integers, which JavaScript's numbers could round.
const protos = loader.loadSync("tieline/exchange/v1/exchange.proto", {
  includeDirs: [fileURLToPath(new URL("../../protos", import.meta.url))],
  longs: String,
  defaults: true,
});
const { ExchangeService } = grpc.loadPackageDefinition(protos).tieline.exchange.v1;
const exchange = new ExchangeService(address, grpc.credentials.createInsecure());

const metadata = new grpc.Metadata();
metadata.set("authorization", `Bearer ${process.env.TIELINE_KEY}`);
const call = (name, request) => promisify(exchange[name]).call(exchange, request, metadata);

const { book } = await call("GetBook", { hub, product });
if (!book.asks.length) throw new Error(`nothing is offered at ${hub}`);
const [{ priceMicros, quantityWatts }] = book.asks;

const submit = { orderId: randomUUID(), hub, product, priceMicros, quantityWatts };
const { results } = await call("ExecuteCommands", {
  // If no answer comes, send the same id again: the order is placed once.
  requestId: randomUUID(),
  commands: [{ submit: { ...submit, side: "SIDE_BUY", condition: "CONDITION_IOC" } }],
});
const [{ refusal, trades }] = results;
if (refusal) throw new Error(`${refusal.reason}: ${refusal.message}`);
for (const trade of trades) {
  const [mw, price] = [trade.quantityWatts / 1e6, trade.priceMicros / 1e6];
  console.log(`bought ${mw} MW at ${price} from ${trade.sellHub}`);
}
exchange.close();

//! Everything that reports say, in Spanish and in English.

use rueda_protocol::venue::clearing::{Act, CaseState, Cause, Language, NoticeKind};
use rueda_protocol::wire::messages::{Class, Side, TradeKind};

/// A text in Spanish, then in English.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Words(pub &'static str, pub &'static str);

impl Words {
    pub fn of(self, language: Language) -> &'static str {
        if language == Language::Spanish { self.0 } else { self.1 }
    }
}

/// A table's key and title.
#[derive(Clone, Copy)]
pub(super) struct Label(pub &'static str, pub Words);

/// Each column's key and its Spanish title. The English title is made from the key.
const COLUMNS: &[(&str, &str)] = &[
    ("amount", "Monto"),
    ("asked_by", "Solicitante"),
    ("broker", "Corredor"),
    ("buyer", "Corredor comprador"),
    ("buyer_own_account", "Cuenta propia del comprador"),
    ("by", "Autor"),
    ("case", "Caso"),
    ("cause", "Causal"),
    ("change_percent", "Variación %"),
    ("client", "Cliente"),
    ("client_order", "Orden del corredor"),
    ("close", "Cierre"),
    ("concept", "Concepto"),
    ("condition", "Condición"),
    ("corrects", "Corrige a"),
    ("currency", "Moneda"),
    ("date", "Fecha"),
    ("days", "Días"),
    ("days_in_all_currencies", "Días en todas las monedas"),
    ("days_late", "Días de atraso"),
    ("days_to_maturity", "Plazo al vencimiento"),
    ("deadline", "Hora límite"),
    ("decided_by", "Resuelto por"),
    ("decision", "Fundamento de la resolución"),
    ("detail", "Detalle"),
    ("discount", "Descuento"),
    ("due", "Vencimiento"),
    ("end_date", "Fecha de término"),
    ("event", "Evento"),
    ("exercise_from", "Ejercicio desde"),
    ("exercise_to", "Ejercicio hasta"),
    ("fees", "Derechos"),
    ("fine_uf", "Multa en UF"),
    ("fines", "Multas"),
    ("fines_uf", "Multas en UF"),
    ("high", "Mayor"),
    ("in_closing_auction", "En subasta de cierre"),
    ("instrument", "Instrumento"),
    ("interest", "Intereses"),
    ("issued", "Emisión"),
    ("kind", "Tipo"),
    ("late", "Fuera de plazo"),
    ("late_fine", "Multa por mora"),
    ("leaves", "Saldo"),
    ("listed_on", "Fecha de aceptación"),
    ("lots", "Lotes"),
    ("low", "Menor"),
    ("market", "Mercado"),
    ("maturity", "Vencimiento"),
    ("mean", "Medio"),
    ("mean_rate", "Tasa media"),
    ("negative_equity", "Patrimonio negativo"),
    ("new_condition", "Nueva condición"),
    ("new_price", "Nuevo precio"),
    ("new_quantity", "Nueva cantidad"),
    ("note", "Observación"),
    ("notice", "Aviso"),
    ("offer", "Oferta"),
    ("order", "Orden"),
    ("paid", "Fecha de pago"),
    ("percent", "Presencia %"),
    ("percent_in_all_currencies", "Presencia agregada %"),
    ("previous_close", "Cierre anterior"),
    ("price", "Precio"),
    ("quantity", "Cantidad"),
    ("reason", "Motivo"),
    ("record", "Registro"),
    ("record_date", "Fecha límite"),
    ("registration", "Situación"),
    ("replaced_by", "Reemplazada por"),
    ("responsible", "Responsable"),
    ("seller", "Corredor vendedor"),
    ("seller_own_account", "Cuenta propia del vendedor"),
    ("session", "Sesión"),
    ("settles", "Fecha de liquidación"),
    ("side", "Lado"),
    ("sides", "Puntas"),
    ("state", "Estado"),
    ("subject", "Emisor o instrumento"),
    ("subscription_price", "Valor de suscripción"),
    ("system", "Sistema"),
    ("text", "Texto"),
    ("time", "Hora"),
    ("total", "Total"),
    ("trade", "Folio"),
    ("trade_date", "Fecha de la operación"),
    ("trades", "Negocios"),
    ("trading_from", "Transacción desde"),
    ("trading_to", "Transacción hasta"),
    ("vat", "IVA"),
    ("yield_percent", "Rentabilidad %"),
];

pub(super) fn column(key: &str, language: Language) -> String {
    let found = COLUMNS.iter().find(|(known, _)| *known == key);
    debug_assert!(found.is_some(), "the column {key} has no Spanish title");
    match (found, language) {
        (Some((_, spanish)), Language::Spanish) => (*spanish).into(),
        _ => {
            let title = key[..1].to_uppercase() + &key[1..].replace('_', " ");
            title.replace(" percent", " %").replace(" uf", " in UF").replace("Vat", "VAT")
        }
    }
}

/// Gives each value its Spanish name. The English name is the value's word in the protocol.
macro_rules! spanish {
    ($($kind:ident { $($value:ident => $spanish:literal,)* })*) => {$(
        impl From<$kind> for Words {
            fn from(value: $kind) -> Self {
                let english = value.word().unwrap_or("?");
                match value {
                    $($kind::$value => Self($spanish, english),)*
                    _ => Self(english, english),
                }
            }
        }

        impl super::sheet::ToCell for $kind {
            fn cell(self, sheet: &super::sheet::Sheet<'_>) -> rueda_protocol::venue::clearing::Cell {
                Words::from(self).cell(sheet)
            }
        }
    )*};
}

spanish! {
    Side {
        BUY => "compra",
        SELL => "venta",
    }
    Class {
        SHARE => "acciones",
        FUND => "cuotas de fondos de inversión",
        MUTUAL_FUND => "cuotas de fondos mutuos",
        RIGHT => "opciones de suscripción",
        EX_RIGHTS => "acciones sin derecho",
        METAL => "oro y plata",
        CURRENCY => "moneda extranjera",
        FOREIGN => "valores extranjeros",
        BOND => "renta fija",
        MONEY_MARKET => "intermediación financiera",
        PRODUCT => "productos",
        DISCOUNT_PRODUCT => "productos a tasa de descuento",
    }
    TradeKind {
        CONTINUOUS => "pregón",
        OPENING_AUCTION => "subasta de apertura",
        VOLATILITY_AUCTION => "subasta de volatilidad",
        CLOSING_AUCTION => "subasta de cierre",
        PRIMARY => "colocación primaria",
        OFF_FLOOR => "fuera de rueda",
        BLOCK => "bloques",
        ROUTED => "interconectada",
        CONCURRENT_REMATE => "remate concurrente",
        INDIVIDUAL_REMATE => "remate individual",
        SPECIAL_REMATE => "remate especial",
        TENDER => "subasta de orden de compra",
        FORWARD => "a plazo",
        SIMULTANEA => "simultánea",
        LOAN => "préstamo",
        SHORT_SALE_LOAN => "préstamo para venta corta",
        DIRECT => "operación directa",
    }
    Cause {
        OTHER => "otra",
        INSTRUMENT => "error de instrumento",
        QUANTITY => "error de cantidad",
        CONDITION => "error de condición",
        PRICE => "error de precio",
        TERM => "error de plazo",
        AGREEMENT => "acuerdo de las partes",
        DOCUMENTS => "documentos irregulares",
        CUSTODY => "imposibilidad de retiro",
        CLIENT_ORDER => "orden mal emitida",
        PREPAID => "sorteo o prepago",
        EXCHANGE_ERROR => "error de la Bolsa",
    }
    CaseState {
        AWAITING_BROKER => "espera a la contraparte",
        AWAITING_DIRECTOR => "espera al director de rueda",
        AWAITING_HOUSE => "espera a la cámara",
        AWAITING_PEER => "espera a la otra bolsa",
        EXECUTING => "en ejecución",
        ANNULLED => "anulada",
        CORRECTED => "corregida",
        REFUSED => "rechazada",
        WITHDRAWN => "retirada",
    }
    Act {
        REQUESTED => "solicitada",
        ORDERED => "ordenada de oficio",
        CONSENTED => "la contraparte acepta",
        DECLINED => "la contraparte se opone",
        APPROVED => "autorizada",
        REFUSED => "denegada",
        HOUSE_CONSENTED => "la cámara acepta",
        HOUSE_REFUSED => "la cámara rechaza",
        PEER_REQUESTED => "la otra bolsa la solicita",
        PEER_AGREED => "la otra bolsa acepta",
        PEER_DISAGREED => "la otra bolsa discrepa",
        WITHDRAWN => "solicitud retirada",
        EXECUTED => "cursada",
    }
    NoticeKind {
        OTHER => "otro",
        MEETING => "junta de accionistas",
        CAPITAL => "variación de capital",
        LOST => "títulos extraviados",
        MATERIAL_FACT => "hecho esencial",
        OPTION => "opción de suscripción",
        NEGATIVE_EQUITY => "patrimonio negativo",
        LIQUIDATION => "en liquidación",
        INSOLVENCY => "cesación de pagos",
        PENDING_LISTING => "en proceso de inscripción",
    }
}

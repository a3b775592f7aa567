dnl For sendmail.mc, above the MAILER lines. Without F=T, mail passes unchecked
dnl while spfgate is down. Without T=, Sendmail gives up after 10 seconds, which
dnl is less than a check may take. For a unix socket, write
dnl S=unix:/run/spfgate/milter.sock here and the same in spfgate.conf.
INPUT_MAIL_FILTER(`spfgate', `S=inet:8893@127.0.0.1, F=T, T=S:30s;R:60s;E:5m')dnl
